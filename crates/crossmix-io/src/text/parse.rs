//! One chunk of text into typed columns.

use crossmix::internal::{Column, ColumnUse, clip};
use crossmix::{Result, Table, fail};

use super::decimals::quick;
use super::dialect::Field;
use super::header::{Header, text_of};
use super::interner::Interner;
use super::numbers::{Style, Unreadable, is_missing_number};
use super::{records, regular};
use crate::ReadOptions;
use crate::open::Log;

/// All that the chunks of one file share.
pub(super) struct Plan {
    pub header: Header,
    /// Each column to read: its field, its use, and its style if it is read as numbers.
    pub columns: Vec<(usize, ColumnUse, Option<Style>)>,
    /// Whether text is quoted and numbers are not, as R writes them, so that a quoted "NA" is a label.
    pub quotes_mark_text: bool,
    /// Whether most labels in some column start with `#`, as part numbers do.
    pub hashes_are_usual: bool,
    /// The numbers that the user named as missing, such as -999.
    pub missing_codes: Vec<f64>,
    /// If the last column is read as numbers, the fewest decimals that a whole value of it can have.
    pub fewest_last_decimals: usize,
    pub transcoded: bool,
    pub options: ReadOptions,
    pub log: Log,
}

/// A chunk's values, for each of the plan's columns.
pub(super) struct Parsed<'t> {
    pub numbers: Vec<Vec<f64>>,
    pub labels: Vec<Interner<'t>>,
    pub rows: usize,
    /// The line of each row that does not follow on from the one before.
    pub line_marks: Vec<(usize, u64)>,
}

impl Plan {
    pub fn parse(&self, text: &[u8], first_line: u64, lines: usize) -> Result<Table<'static>> {
        let parsed = match regular::parse(self, text, first_line, lines) {
            Some(parsed) => parsed,
            None => records::parse(self, text, first_line, lines)?,
        };
        self.finish(parsed)
    }

    pub fn with_room<'t>(&self, rows: usize) -> Parsed<'t> {
        let room = |wanted: bool| if wanted { rows } else { 0 };
        let numbers = self.columns.iter().map(|(_, wanted, _)| Vec::with_capacity(room(wanted.numbers))).collect();
        let labels = self.columns.iter().map(|(_, wanted, _)| Interner::with_room(room(wanted.labels))).collect();
        Parsed { numbers, labels, rows: 0, line_marks: Vec::new() }
    }

    pub fn finish(&self, parsed: Parsed) -> Result<Table<'static>> {
        let mut table = Table::new();
        for (((_, wanted, _), mut numbers), labels) in self.columns.iter().zip(parsed.numbers).zip(parsed.labels) {
            for code in &self.missing_codes {
                numbers.iter_mut().filter(|value| *value == code).for_each(|value| *value = f64::NAN);
            }
            let labels = wanted.labels.then(|| labels.finish(&wanted.name, self)).transpose()?;
            table = table.with_column(Column {
                name: wanted.name.clone(),
                numbers: wanted.numbers.then(|| numbers.into()),
                labels,
            })?;
        }
        Ok(table.with_rows(parsed.rows).with_lines(parsed.line_marks))
    }

    /// Reads any field of a numeric column.
    pub fn number(&self, field: Field, name: &str, style: &Style, line: u64) -> Result<f64> {
        let (raw, mut padded) = (field.raw.trim_ascii(), [b'\n'; 64]);
        if matches!(raw, b"" | b"NA") {
            return Ok(f64::NAN);
        }
        if let Some(start) = padded.get_mut(..raw.len()) {
            start.copy_from_slice(raw);
            if let Some(value) = quick(&padded, raw.len(), style.quick_mark()) {
                return Ok(value);
            }
        }
        let text = text_of(&self.header.dialect, field);
        if is_missing_number(&text) || self.options.na.contains(&text) {
            return Ok(f64::NAN);
        }
        let problem = match style.read(&text) {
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
        fail!(Data, "line {line}, column `{name}`: `{}` {problem}", clip(&text))
    }
}
