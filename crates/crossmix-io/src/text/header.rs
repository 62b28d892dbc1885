//! Finds the separator and the header together: the line that has the formula's names and rows of its own shape below.

use std::collections::{HashMap, HashSet};

use crossmix::internal::tidy;
use crossmix::{Result, fail};

use super::dialect::{Dialect, Fault, Field, count_lines, next_line};
use crate::base::{ReadOptions, limits};

const DELIMITERS: [(&str, u8); 5] =
    [("tab", b'\t'), ("comma", b','), ("semicolon", b';'), ("pipe", b'|'), ("space", b' ')];
/// The rows below a line that show whether it can be the header.
const LOOKAHEAD: usize = 20;

pub(super) struct Header {
    pub dialect: Dialect,
    /// One for each field of a row. R's row names get an empty one.
    pub names: Vec<String>,
    /// The fields that a row may have. Those beyond the names must be empty.
    pub fields: std::ops::RangeInclusive<usize>,
    /// Where the rows start, as a byte and as a line.
    pub data: usize,
    pub first_line: u64,
}

pub(super) fn text_of(dialect: &Dialect, field: Field) -> String {
    tidy(&String::from_utf8_lossy(&dialect.unescape(field))).into_owned()
}

/// Up to `most` records from `at` on, and the fault that stopped them, if one did.
pub(super) fn records<'t>(
    dialect: &Dialect,
    text: &'t [u8],
    mut at: usize,
    fields: usize,
    most: usize,
) -> (Vec<Vec<Field<'t>>>, Option<Fault>) {
    let mut records = Vec::new();
    while at < text.len() && records.len() < most {
        match dialect.after_ignored(text, at, fields) {
            Some(next) => at = next,
            None => match dialect.record(text, &mut at) {
                Ok(record) => records.push(record),
                Err(fault) => return (records, Some(fault)),
            },
        }
    }
    (records, None)
}

fn filled(record: &[Field]) -> usize {
    record.iter().filter(|field| !field.raw.trim_ascii().is_empty()).count()
}

fn delimiter(word: &str) -> Result<u8> {
    match (DELIMITERS.iter().find(|(name, _)| word.eq_ignore_ascii_case(name)), word.as_bytes()) {
        (Some(&(_, byte)), _) => Ok(byte),
        (None, b"\\t") => Ok(b'\t'),
        (None, &[byte]) if !byte.is_ascii_alphanumeric() && !b"\"\r\n.+-\0".contains(&byte) => Ok(byte),
        _ => fail!(
            Usage,
            "`{word}` cannot be the delimiter; give one punctuation mark, or comma, semicolon, tab, pipe or space"
        ),
    }
}

/// `text` is the start of the file, cut at a line's end.
pub(super) fn find(text: &[u8], wanted: &[String], options: &ReadOptions) -> Result<Header> {
    let mut at = if text.starts_with(b"\xEF\xBB\xBF") { 3 } else { 0 };
    let declared = match &text[at..] {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', byte, ..] | [b'"', b's', b'e', b'p', b'=', byte, ..] => {
            delimiter(&char::from(*byte).to_string()).ok()
        }
        _ => None,
    };
    for _ in 0..options.skip.unwrap_or(usize::from(declared.is_some())).min(text.len()) {
        at = next_line(text, at);
    }
    let delimiters = options
        .delimiter
        .as_deref()
        .map(delimiter)
        .transpose()?
        .or(declared)
        .map_or(DELIMITERS.map(|d| d.1).to_vec(), |d| vec![d]);
    let comment = options.comment.map(u8::try_from).transpose().unwrap_or(Some(u8::MAX));
    if comment.is_some_and(|mark| !mark.is_ascii_punctuation() || mark == b'"') {
        fail!(Usage, "the comment mark must be one punctuation mark, such as #");
    }
    let wanted: HashSet<String> = wanted.iter().map(|name| name.to_lowercase()).collect();
    let may_escape = memchr::memmem::find(text, b"\\\"").is_some();
    let escapes =
        options.backslash_escapes.map_or([false, true][..1 + usize::from(may_escape)].to_vec(), |told| vec![told]);
    let mut best: Option<(f64, Header)> = None;
    let (mut lines, mut effort) = (0, 0);
    // Very long lines leave time for fewer of them.
    while at < text.len() && lines <= limits::PREAMBLE && effort < 1 << 16 {
        for (&delimiter, &backslash_escapes) in delimiters.iter().flat_map(|d| escapes.iter().map(move |e| (d, e))) {
            let dialect = Dialect { delimiter, backslash_escapes, comment };
            if let Some((score, header)) = candidate(dialect, text, at, &wanted, options)?
                && best.as_ref().is_none_or(|(top, _)| score > *top + 1e-9)
            {
                best = Some((score, header));
            }
        }
        let told = options.skip.is_some() || options.names.is_some();
        if best.as_ref().is_some_and(|(score, _)| told || *score > 3.99) {
            break;
        }
        let next = next_line(text, at);
        (lines, effort, at) = (lines + 1, effort + next - at, next);
    }
    let has_all =
        |header: &Header| wanted.iter().all(|name| header.names.iter().any(|own| own.to_lowercase() == *name));
    if lines > limits::PREAMBLE && !options.is_wide() && !best.as_ref().is_some_and(|(_, header)| has_all(header)) {
        check_not_lower(text, at, &wanted)?;
    }
    let Some((_, mut header)) = best else { fail!(Data, "the file is empty, or has no header line that can be read") };
    header.first_line = count_lines(&text[..header.data]) + 1;
    if escapes.len() > 1 {
        let sound = |dialect: &Dialect| {
            records(dialect, text, header.data, header.names.len(), usize::MAX)
                .0
                .iter()
                .take_while(|r| header.fields.contains(&r.len()))
                .count()
        };
        let escaped = Dialect { backslash_escapes: true, ..header.dialect };
        header.dialect = if sound(&escaped) > sound(&header.dialect) { escaped } else { header.dialect };
    }
    Ok(header)
}

/// Fails if a line from `at` on, beyond the search, has all the wanted names.
fn check_not_lower(text: &[u8], mut at: usize, wanted: &HashSet<String>) -> Result<()> {
    while at < text.len() {
        let next = next_line(text, at);
        let line = String::from_utf8_lossy(&text[at..next]).to_lowercase();
        let has = |name: &String| {
            let is_whole = |(start, _): (usize, &str)| {
                !line[..start].ends_with(char::is_alphanumeric)
                    && !line[start + name.len()..].starts_with(char::is_alphanumeric)
            };
            line.match_indices(name).any(is_whole)
        };
        if wanted.iter().all(has) {
            let above = count_lines(&text[..at]);
            fail!(
                Data,
                "the header seems to be on line {}, below the {} lines that are searched for it; give --skip {above}",
                above + 1,
                limits::PREAMBLE
            );
        }
        at = next;
    }
    Ok(())
}

/// The line at `at` as the header, with a score of up to 4: 2 for the names, 1.5 for the rows' shape, 0.5 for no gaps.
fn candidate(
    dialect: Dialect,
    text: &[u8],
    at: usize,
    wanted: &HashSet<String>,
    options: &ReadOptions,
) -> Result<Option<(f64, Header)>> {
    let mut data = at;
    let Some(first) =
        dialect.record(text, &mut data).ok().filter(|record| filled(record) > 0 && Some(text[at]) != dialect.comment)
    else {
        return Ok(None);
    };
    if first.len() > limits::COLUMNS {
        fail!(
            Limit,
            "line {} has {} columns, and the limit is {}; keep only the columns that you need",
            count_lines(&text[..at]) + 1,
            first.len(),
            limits::COLUMNS
        );
    }
    let mut names =
        options.names.clone().unwrap_or_else(|| first.iter().map(|&field| text_of(&dialect, field)).collect());
    let data = if options.names.is_some() { at } else { data };
    let (rows, _) = records(&dialect, text, data, names.len(), LOOKAHEAD);
    let mut counts = HashMap::new();
    rows.iter().for_each(|row| *counts.entry(row.len()).or_insert(0) += 1);
    let usual = counts
        .iter()
        .max_by_key(|&(&length, &count)| (count, length == names.len(), length))
        .map_or(names.len(), |(&length, _)| length);

    // A header may follow a mark, as in `# a b y` or `Data: a b y`.
    let marked = names.first().is_some_and(|name| name.starts_with('#') && !wanted.contains(&name.to_lowercase()));
    if dialect.delimiter == b' ' && names.len() == usual + 1 && (names[0] == "#" || names[0].ends_with(':')) {
        names.remove(0);
    } else if marked && names[0].len() > 1 {
        names[0] = names[0][1..].trim().to_owned();
    }
    let is_blank = |field: &Field| field.raw.trim_ascii().is_empty();
    let one_more = usual == names.len() + 1 && rows.iter().any(|row| row.len() == usual && !is_blank(&row[usual - 1]));
    // R's row names are all different. A decimal comma in a file of commas also gives one field more.
    let distinct = || rows.iter().map(|row| row[0].raw).collect::<HashSet<_>>().len() == rows.len();
    let split_number = || {
        dialect.delimiter == b','
            && rows.iter().all(|row| !row[0].quoted && row[row.len() - 1].raw.iter().all(u8::is_ascii_digit))
    };
    if options.row_names.unwrap_or_else(|| one_more && distinct() && !split_number()) {
        names.insert(0, String::new());
    }
    let named = names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
    let fields = if usual < names.len() { usual.max(named)..=names.len() } else { names.len()..=usual };
    let fits = |row: &&Vec<Field>| fields.contains(&row.len()) && row.iter().skip(names.len()).all(is_blank);

    let found = wanted.iter().filter(|wanted| names.iter().any(|name| name.to_lowercase() == **wanted)).count();
    let shape = if rows.is_empty() {
        f64::from(found > 0)
    } else {
        rows.iter().filter(fits).count() as f64 / rows.len() as f64
    };
    let (headed, fullest) =
        (names.iter().filter(|name| !name.is_empty()).count(), rows.iter().map(|row| filled(row)).max().unwrap_or(1));
    let gapless = (headed as f64 / (fullest.max(2) - 1) as f64).min(1.0);
    let structure = if headed > 1 || found > 0 { 1.5 * (1.25 * shape).min(1.0) + 0.5 * gapless } else { 0.0 };
    let score = 2.0 * found as f64 / wanted.len().max(1) as f64 + structure - if marked { 0.005 } else { 0.0 };
    Ok(Some((
        score - if marked && found == 0 { 1.0 } else { 0.0 },
        Header { dialect, names, fields, data, first_line: 0 },
    )))
}
