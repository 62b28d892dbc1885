//! The fast path, for a chunk in which every line is one full row and no quote hides a separator.
//!
//! The separators are found first, with vector instructions. Each column is then read in a loop of its own, whose
//! steps do not wait on one another. Anything irregular, errors included, is left to the record parser.

use memchr::memchr_iter;
use wide::u8x16;

use super::decimals::{quick, short};
use super::dialect::Field;
use super::interner::Interner;
use super::numbers::Form;
use super::parsed::Parsed;
use super::plan::Plan;
use crate::base::limits;

/// For each length, the bytes that belong to a field among the sixteen that end with it.
const OWN_BYTES: [u128; 16] = {
    let (mut masks, mut length) = ([0; 16], 1);
    while length < 16 {
        masks[length] = u128::MAX << (128 - 8 * length);
        length += 1;
    }
    masks
};

/// The start of each field, then the end of the text.
fn field_starts(text: &[u8], delimiter: u8, fields: usize) -> Option<Vec<u32>> {
    let (delimiters, line_ends) = (u8x16::splat(delimiter), u8x16::splat(b'\n'));
    let (mut starts, mut count) = (vec![0; fields + 1 + 64], 1);
    let (blocks, rest) = text.as_chunks::<64>();
    let last: [u8; 64] = std::array::from_fn(|i| rest.get(i).copied().unwrap_or(0));
    for (block, offset) in blocks.iter().chain([&last]).zip((1u32..).step_by(64)) {
        let mut found = 0u64;
        for (i, lanes) in block.as_chunks::<16>().0.iter().map(|&lanes| u8x16::new(lanes)).enumerate() {
            found |= u64::from((lanes.simd_eq(delimiters) | lanes.simd_eq(line_ends)).to_bitmask()) << (16 * i);
        }
        // Written four at a time, past the last if need be, which saves most of the branches.
        for four in starts.get_mut(count..count + 64)?.as_chunks_mut::<4>().0 {
            for start in four {
                (*start, count) = (offset + found.trailing_zeros(), count + usize::from(found != 0));
                found &= found.wrapping_sub(1);
            }
            if found == 0 {
                break;
            }
        }
    }
    starts.truncate(count);
    (count == fields + 1).then_some(starts)
}

pub(super) fn parse<'t>(plan: &Plan, text: &'t [u8], first_line: u64, rows: usize) -> Option<Parsed<'t>> {
    let (dialect, width) = (plan.header.dialect, plan.header.names.len());
    if dialect.delimiter == b' '
        || text.last() != Some(&b'\n')
        || text.len() > limits::FIELD
        || rows * width > text.len()
    {
        return None;
    }
    let starts = field_starts(text, dialect.delimiter, rows * width)?;
    let returns = memchr_iter(b'\r', text).count();
    let line_end: &[u8] = if returns == 0 { b"\n" } else { b"\r\n" };
    let is_plain_row = |row: usize| {
        let (start, end) = (starts[row * width] as usize, starts[(row + 1) * width] as usize);
        text[end - 1] == b'\n'
            && (returns == 0 || text[..end].ends_with(line_end))
            && dialect.after_ignored(text, start, width).is_none()
    };
    if (returns != 0 && returns != rows) || !(0..rows).all(is_plain_row) {
        return None;
    }
    let spans = |column: usize| {
        let gap = if column + 1 == width { line_end.len() } else { 1 };
        starts[column..]
            .chunks(width)
            .take(rows)
            .zip(starts[column + 1..].chunks(width))
            .map(move |(start, next)| start[0] as usize..next[0] as usize - gap)
    };
    let field = |span: std::ops::Range<usize>| match &text[span] {
        [b'"', raw @ .., b'"'] => Field { raw, quoted: true },
        raw => Field { raw, quoted: false },
    };
    let quotes = memchr_iter(b'"', text).count();
    if quotes > 0
        && (dialect.backslash_escapes
            || quotes != 2 * (0..width).flat_map(spans).filter(|span| field(span.clone()).quoted).count())
    {
        return None;
    }

    let mut parsed = Parsed { rows, line_marks: vec![(0, first_line)], ..Parsed::with_room(plan, rows) };
    for ((column, numbers), labels) in plan.columns.iter().zip(&mut parsed.numbers).zip(&mut parsed.labels) {
        if let Some(style) = column.style.filter(|style| style.form != Form::Digits) {
            for span in spans(column.field) {
                numbers.push(plan.number(field(span), column, &style, first_line).ok()?);
            }
        } else if let Some(style) = &column.style {
            let (mark, mut readable) = (style.quick_mark(), true);
            let mut careful = |span| {
                plan.number(field(span), column, style, first_line).inspect_err(|_| readable = false).unwrap_or(0.0)
            };
            // A covariate of a row, column or cell often repeats from one line to the next.
            let mut previous = ((0, usize::MAX), 0.0);
            numbers.extend(spans(column.field).map(|span| {
                let Some(tail) = text[..span.end]
                    .last_chunk()
                    .filter(|_| (1..16).contains(&span.len()))
                    .map(|&bytes| u128::from_le_bytes(bytes))
                else {
                    return quick(&text[span.start..], span.len(), mark).unwrap_or_else(|| careful(span));
                };
                let key = (tail & OWN_BYTES[span.len()], span.len());
                if key != previous.0 {
                    let negative = text[span.start] == b'-';
                    let value = short(tail, span.len() - usize::from(negative), negative, mark);
                    previous = (
                        key,
                        value.or_else(|| quick(&text[span.start..], span.len(), mark)).unwrap_or_else(|| careful(span)),
                    );
                }
                previous.1
            }));
            readable.then_some(())?;
        }
        match (column.wanted.reads_labels(), quotes) {
            (false, _) => {}
            (true, 0) => {
                push_labels(labels, text, spans(column.field), |span| Field { raw: &text[span], quoted: false })
            }
            (true, _) => push_labels(labels, text, spans(column.field), field),
        }
    }
    Some(parsed)
}

/// A function of its own, so that its loop has the registers to itself.
#[inline(never)]
fn push_labels<'t>(
    labels: &mut Interner<'t>,
    text: &'t [u8],
    spans: impl Iterator<Item = std::ops::Range<usize>>,
    field: impl Fn(std::ops::Range<usize>) -> Field<'t>,
) {
    for span in spans {
        let field = field(span.clone());
        match text[span.start + usize::from(field.quoted)..].first_chunk() {
            Some(&bytes) if field.raw.len() < 8 => labels.push_short(u64::from_le_bytes(bytes), field),
            _ => labels.push(field),
        }
    }
}
