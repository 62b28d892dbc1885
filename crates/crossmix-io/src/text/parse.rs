//! One chunk of text straight into typed columns.

use crossmix::internal::{Column, ColumnUse, clip};
use crossmix::{Error, ErrorKind, Result, Table, fail};

use super::dialect::{Fault, Field, after_line_end, count_lines, is_line_end};
use super::header::{Header, text_of};
use super::interner::Interner;
use super::numbers::{Style, Unreadable, is_missing_number, quick};
use crate::open::Log;
use crate::{ReadOptions, limits};

/// All that the chunks of one file share.
pub(super) struct Plan {
    pub header: Header,
    /// Each column to read: its field, its use, and its style if it is read as numbers.
    pub columns: Vec<(usize, ColumnUse, Option<Style>)>,
    /// Whether text is quoted and numbers are not, as R writes them, so that a quoted "NA" is a label.
    pub quotes_mark_text: bool,
    /// Whether most labels in some column start with `#`, as part numbers do.
    pub hashes_are_usual: bool,
    pub transcoded: bool,
    pub options: ReadOptions,
    pub log: Log,
}

/// What to do with a field. The first three have a fast path for plain text.
#[derive(Clone, Copy)]
enum Action {
    Skip,
    Number(usize, u8),
    Label(usize),
    General,
}

struct Parser<'t> {
    plan: &'t Plan,
    text: &'t [u8],
    /// The line on which the current record starts, and the line breaks inside its quotes.
    line: u64,
    breaks: u64,
    numbers: Vec<Vec<f64>>,
    labels: Vec<Interner<'t>>,
    /// The plan's columns that read each field.
    readers: Vec<Vec<usize>>,
}

/// The length of the field that starts in this word, or 8 if it runs on or holds anything but plain characters.
#[inline(always)]
fn plain_length(word: u64, delimiter: u8) -> usize {
    const EACH: u64 = 0x0101_0101_0101_0101;
    let below = |word: u64, limit: u8| word.wrapping_sub(EACH * u64::from(limit)) & !word & (EACH * 0x80);
    // Line ends, blanks and the quote all lie below `#`.
    ((below(word ^ (EACH * u64::from(delimiter)), 1) | below(word, b'#')).trailing_zeros() / 8) as usize
}

impl Plan {
    pub fn parse(&self, text: &[u8], first_line: u64, lines: usize) -> Result<Table<'static>> {
        let room = |wanted: bool| if wanted { lines + 1 } else { 0 };
        let mut readers = vec![Vec::new(); *self.header.fields.end()];
        self.columns.iter().enumerate().for_each(|(c, (field, ..))| readers[*field].push(c));
        let numbers = self.columns.iter().map(|(_, wanted, _)| Vec::with_capacity(room(wanted.numbers))).collect();
        let labels = self.columns.iter().map(|(_, wanted, _)| Interner::with_room(room(wanted.labels))).collect();
        let mut parser = Parser { plan: self, text, line: first_line, breaks: 0, numbers, labels, readers };
        let (rows, line_marks) = parser.records()?;
        let mut table = Table::new();
        for (((_, wanted, _), numbers), labels) in self.columns.iter().zip(parser.numbers).zip(parser.labels) {
            let labels = wanted.labels.then(|| labels.finish(&wanted.name, self)).transpose()?;
            table = table.with_column(Column {
                name: wanted.name.clone(),
                numbers: wanted.numbers.then(|| numbers.into()),
                labels,
            })?;
        }
        Ok(table.with_rows(rows).with_lines(line_marks))
    }
}

impl<'t> Parser<'t> {
    fn action(&self, field: usize) -> Action {
        let numeric_codes = self.plan.options.na.iter().any(|code| super::numbers::looks_numeric(code));
        match self.readers[field][..] {
            _ if self.plan.header.dialect.delimiter == b' ' || field >= self.plan.header.names.len() => Action::General,
            [] => Action::Skip,
            [c] => match &self.plan.columns[c] {
                (_, wanted, Some(style))
                    if !wanted.labels && !numeric_codes && style.quick_mark() != self.plan.header.dialect.delimiter =>
                {
                    Action::Number(c, style.quick_mark())
                }
                (_, _, None) => Action::Label(c),
                _ => Action::General,
            },
            _ => Action::General,
        }
    }

    /// Gives the number of rows, and the line of each row that does not follow on from the one before.
    fn records(&mut self) -> Result<(usize, Vec<(usize, u64)>)> {
        let (text, header) = (self.text, &self.plan.header);
        let (dialect, actions): (_, Vec<Action>) =
            (header.dialect, (0..self.readers.len()).map(|field| self.action(field)).collect());
        let (mut at, mut rows, mut line_marks, mut expected_line) = (0, 0, Vec::new(), 0);
        while at < text.len() {
            if !text[at].is_ascii_alphanumeric()
                && let Some(next) = dialect.after_ignored(text, at, header.names.len())
            {
                (at, self.line) = (next, self.line + 1);
                continue;
            }
            if self.line != expected_line {
                line_marks.push((rows, self.line));
            }
            let (start, mut fields, mut ended) = (at, 0, false);
            while !ended && fields < actions.len() {
                ended = match self.quick_field(actions[fields], at) {
                    Some(end) if text[end] == dialect.delimiter => {
                        at = end + 1;
                        false
                    }
                    Some(end) => {
                        at = after_line_end(text, end);
                        true
                    }
                    None => self.general_field(fields, start, &mut at)?,
                };
                fields += 1;
            }
            if !ended || fields < *header.fields.start() {
                return Err(self.ragged(start).unwrap_or_else(|| self.fault(Fault::TextAfterQuote)));
            }
            (rows, expected_line) = (rows + 1, self.line + 1);
            self.line += 1 + std::mem::take(&mut self.breaks);
        }
        Ok((rows, line_marks))
    }

    /// Takes a field that needs no care, and gives the place of the separator or line end after it.
    #[inline(always)]
    fn quick_field(&mut self, action: Action, at: usize) -> Option<usize> {
        let (text, delimiter) = (self.text, self.plan.header.dialect.delimiter);
        let rest = &text[at..];
        let ends = |length: usize| {
            rest.get(length).is_some_and(|&byte| byte == delimiter || is_line_end(byte)).then_some(at + length)
        };
        let word = |offset: usize| rest.get(offset..)?.first_chunk().copied().map(u64::from_le_bytes);
        let long_length = || {
            (0..64).step_by(8).find_map(|offset| {
                Some(offset + plain_length(word(offset)?, delimiter)).filter(|length| *length < offset + 8)
            })
        };
        match action {
            Action::Number(c, mark) => {
                let (value, length) = quick(rest, mark)?;
                ends(length).inspect(|_| self.numbers[c].push(value))
            }
            Action::Label(c) => match (word(0)?, plain_length(word(0)?, delimiter)) {
                (word, length @ ..8) => ends(length).inspect(|_| self.labels[c].push_short(word, &rest[..length])),
                _ => long_length()
                    .and_then(ends)
                    .inspect(|&end| self.labels[c].push(Field { raw: &text[at..end], quoted: false })),
            },
            Action::Skip => long_length().and_then(ends),
            Action::General => None,
        }
    }

    /// Takes any field, and says whether it ended the record that began at `start`.
    fn general_field(&mut self, index: usize, start: usize, at: &mut usize) -> Result<bool> {
        let plan = self.plan;
        let (field, ended) = plan.header.dialect.field(self.text, at).map_err(|fault| self.fault(fault))?;
        if field.raw.len() > limits::FIELD {
            fail!(
                Limit,
                "line {} has a field of {} bytes, and the limit is {}; is a closing quote missing?",
                self.line,
                field.raw.len(),
                limits::FIELD
            );
        }
        if field.quoted && field.raw.iter().any(|&byte| is_line_end(byte)) {
            self.breaks += count_lines(field.raw);
            self.check_quoted_lines(field);
        }
        if index >= plan.header.names.len() && !field.raw.trim_ascii().is_empty() {
            return Err(self.wrong_count(start, index + 1));
        }
        for reader in 0..self.readers[index].len() {
            let c = self.readers[index][reader];
            let (_, wanted, style) = &plan.columns[c];
            if let Some(style) = style {
                // A ragged row puts values in the wrong columns, and is then the better thing to report.
                let value =
                    self.number(field, &wanted.name, style).map_err(|error| self.ragged(start).unwrap_or(error))?;
                self.numbers[c].push(value);
            }
            if wanted.labels {
                self.labels[c].push(field);
            }
        }
        Ok(ended)
    }

    /// Two stray quotes, such as ditto marks, would swallow the rows between them without a trace.
    fn check_quoted_lines(&self, field: Field) {
        let header = &self.plan.header;
        let separators = memchr::memchr_iter(header.dialect.delimiter, field.raw).count() as u64;
        let in_a_row = header.names.len() as u64 - 1;
        if header.dialect.delimiter != b' ' && in_a_row > 1 && separators == in_a_row * count_lines(field.raw) {
            let message = format!(
                "the quoted field on line {} holds what look like whole rows; if so, remove the stray quotes",
                self.line
            );
            self.plan.log.note("quoted_rows", message);
        }
    }

    fn number(&self, field: Field, name: &str, style: &Style) -> Result<f64> {
        let (options, mut padded) = (&self.plan.options, [b'\n'; 64]);
        if let Some(start) = padded.get_mut(..field.raw.len()).filter(|_| options.na.is_empty()) {
            start.copy_from_slice(field.raw);
            if let Some((value, _)) =
                quick(&padded, style.quick_mark()).filter(|&(_, length)| length == field.raw.len())
            {
                return Ok(value);
            }
        }
        let text = text_of(&self.plan.header.dialect, field);
        if is_missing_number(&text) || options.na.contains(&text) {
            return Ok(f64::NAN);
        }
        let problem = match style.read(&text) {
            Ok(value) if options.na.iter().any(|code| code.parse() == Ok(value)) => return Ok(f64::NAN),
            Ok(value) => return Ok(value),
            Err(Unreadable::Word) => format!(
                "is not a number; correct it, name it as missing with --na, or write factor({name}) if the column holds labels"
            ),
            Err(Unreadable::Infinite) => "is infinite; correct it, or name it as missing with --na".to_owned(),
            Err(Unreadable::Ambiguous) => {
                "could have a decimal mark or a thousands separator; say which with --decimal . or --decimal ,"
                    .to_owned()
            }
            Err(Unreadable::OtherMark) => format!(
                "does not have the decimal mark `{}` of the other numbers; correct it, or give --decimal",
                style.mark.unwrap_or('.')
            ),
        };
        fail!(Data, "line {}, column `{name}`: `{}` {problem}", self.line, clip(&text))
    }

    fn ragged(&self, start: usize) -> Option<Error> {
        let header = &self.plan.header;
        let count = header.dialect.record(self.text, &mut { start }).ok()?.len();
        (!header.fields.contains(&count)).then(|| self.wrong_count(start, count))
    }

    fn wrong_count(&self, start: usize, count: usize) -> Error {
        let (header, line) = (&self.plan.header, self.line);
        let cut_short = !self.text[start..].iter().any(|&byte| is_line_end(byte));
        let remedy = match count < header.names.len() {
            true if cut_short => "it is the last and has no line end, so the file looks truncated; copy it again",
            true => "fill in the row, or stop above any notes at the foot with --max-rows",
            false => {
                "quote any field that holds the separator, such as a decimal comma; or give --delimiter, or --row-names yes"
            }
        };
        let expected = if count > *header.fields.end() {
            header.names.len()
        } else {
            header.names.len().max(*header.fields.start())
        };
        Error::new(ErrorKind::Data, format!("line {line} has {count} fields where the header has {expected}; {remedy}"))
    }

    fn fault(&self, fault: Fault) -> Error {
        let problem = match fault {
            Fault::UnclosedQuote => "a quote that is never closed; remove it, or check whether the file is truncated",
            Fault::TextAfterQuote => {
                "text after a closing quote; remove the stray quote, double a quote inside quotes, or give --backslash-escapes yes"
            }
        };
        Error::new(ErrorKind::Data, format!("the row on line {} has {problem}", self.line))
    }
}
