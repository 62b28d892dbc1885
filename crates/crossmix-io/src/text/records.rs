//! The careful path: any chunk, a record at a time.

use crossmix::{Error, ErrorKind, Result, fail};

use super::dialect::{Fault, Field, count_lines, is_line_end};
use super::numbers::decimals;
use super::parsed::Parsed;
use super::plan::Plan;
use crate::base::limits;

pub(super) fn parse<'t>(plan: &Plan, text: &'t [u8], first_line: u64, lines: usize) -> Result<Parsed<'t>> {
    let (header, mut parsed, mut fields) = (&plan.header, Parsed::with_room(plan, lines + 1), Vec::new());
    let (mut at, mut line, mut expected_line) = (0, first_line, 0);
    while at < text.len() {
        if let Some(next) = header.dialect.after_ignored(text, at, header.names.len()) {
            (at, line) = (next, line + 1);
            continue;
        }
        header.dialect.read_record(text, &mut at, &mut fields).map_err(|fault| explain(fault, line))?;
        let unended = at == text.len() && !is_line_end(text[at - 1]);
        if !header.fields.contains(&fields.len())
            || fields.iter().skip(header.names.len()).any(|field| !field.raw.trim_ascii().is_empty())
        {
            return Err(ragged(plan, fields.len(), line, unended));
        }
        let is_cut = |last: &Field| {
            last.raw.last().is_some_and(|byte| b"0123456789.".contains(byte))
                && decimals(last.raw) < plan.fewest_last_decimals
        };
        if unended && fields.last().is_some_and(|last| !last.quoted && is_cut(last)) {
            fail!(
                Data,
                "line {line} has no line end and its last number has fewer decimals than the others, so the file looks truncated; copy it again, or end the line if it is whole"
            );
        }
        let breaks = fields.iter().map(|field| line_breaks(plan, field, line)).sum::<Result<u64>>()?;
        for ((column, numbers), labels) in plan.columns.iter().zip(&mut parsed.numbers).zip(&mut parsed.labels) {
            let field = fields.get(column.field).copied().unwrap_or(Field { raw: &[], quoted: false });
            numbers.extend(column.style.as_ref().map(|style| plan.number(field, column, style, line)).transpose()?);
            if column.wanted.reads_labels() {
                labels.push(field);
            }
        }
        parsed.line_marks.extend((line != expected_line).then_some((parsed.rows, line)));
        (parsed.rows, expected_line, line) = (parsed.rows + 1, line + 1, line + 1 + breaks);
    }
    Ok(parsed)
}

/// Checks a field's size, and counts the line breaks in it.
fn line_breaks(plan: &Plan, field: &Field, line: u64) -> Result<u64> {
    if field.raw.len() > limits::FIELD {
        fail!(
            Limit,
            "line {line} has a field of {} bytes, and the limit is {}; is a closing quote missing?",
            field.raw.len(),
            limits::FIELD
        );
    }
    if !field.quoted || !field.raw.iter().any(|&byte| is_line_end(byte)) {
        return Ok(0);
    }
    // Two stray quotes, such as ditto marks, would swallow the rows between them without a trace.
    let (delimiter, in_a_row, breaks) =
        (plan.header.dialect.delimiter, plan.header.names.len() as u64 - 1, count_lines(field.raw));
    if delimiter != b' '
        && in_a_row > 1
        && memchr::memchr_iter(delimiter, field.raw).count() as u64 == in_a_row * breaks
    {
        plan.log.note(
            "quoted_rows",
            format!("the quoted field on line {line} holds what look like whole rows; if so, remove the stray quotes"),
        );
    }
    Ok(breaks)
}

fn ragged(plan: &Plan, count: usize, line: u64, cut_short: bool) -> Error {
    let expected = plan.header.names.len();
    let remedy = match count < expected {
        true if cut_short => "it is the last and has no line end, so the file looks truncated; copy it again",
        true => "fill in the row, or stop above any notes at the foot with --max-rows",
        false => {
            "quote any field that holds the separator, such as a decimal comma; or give --delimiter, or --row-names yes"
        }
    };
    Error::new(ErrorKind::Data, format!("line {line} has {count} fields where the header has {expected}; {remedy}"))
}

fn explain(fault: Fault, line: u64) -> Error {
    let problem = match fault {
        Fault::UnclosedQuote => "a quote that is never closed; remove it, or check whether the file is truncated",
        Fault::TextAfterQuote => {
            "text after a closing quote; remove the stray quote, double a quote inside quotes, or give --backslash-escapes yes"
        }
    };
    Error::new(ErrorKind::Data, format!("the row on line {line} has {problem}"))
}
