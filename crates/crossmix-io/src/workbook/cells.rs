//! A worksheet as the cells that have a value, and its text.

use crossmix::internal::Value;
use crossmix::{Result, fail};

use crate::base::limits;
use crate::text::{NOT_CALCULATED, Sheet};

#[derive(Clone)]
pub(super) enum Content {
    Text(String),
    Typed(Value),
    /// A formula whose value was never saved.
    Formula,
}

/// A row and a column, counted from 0.
pub(super) type Place = (u32, u32);

#[derive(Default)]
pub(super) struct Cells {
    pub filled: Vec<(Place, Content)>,
    /// The first cell and the last row of each merged block.
    pub merged: Vec<(Place, u32)>,
}

#[derive(Clone)]
pub(super) struct Worksheet {
    pub name: String,
    pub is_visible: bool,
}

pub(super) fn check_size(rows: usize, columns: usize) -> Result<()> {
    if rows.saturating_mul(columns) > limits::SHEET_CELLS {
        fail!(
            Limit,
            "the sheet's cells span {rows} rows and {columns} columns, and the limit is {} cells; clear stray cells, or save it as CSV",
            limits::SHEET_CELLS
        );
    }
    Ok(())
}

impl Cells {
    /// Puts the cells in order. Of two in one place, the first stays.
    fn sort(&mut self) {
        self.filled.sort_by_key(|(place, _)| *place);
        self.filled.dedup_by_key(|(place, _)| *place);
    }

    /// Gives a merged cell's value to the rows below it. A row with no cell of its own stays empty, as under a tall header.
    fn unmerge(&mut self, rows: &[u32]) {
        let mut copies = Vec::new();
        self.merged.sort_by_key(|&((row, column), _)| (column, row));
        let mut reached = (0, 0);
        for &((top, column), bottom) in &self.merged {
            // Blocks cannot overlap, and passing over those that do bounds the copies.
            let overlaps = (column, top) < reached;
            let first =
                self.filled.binary_search_by_key(&(top, column), |(place, _)| *place).ok().filter(|_| !overlaps);
            let Some((_, content)) = first.map(|first| &self.filled[first]) else { continue };
            let below = rows[rows.partition_point(|&row| row <= top)..].iter().take_while(|&&row| row <= bottom);
            copies.extend(below.map(|&row| ((row, column), content.clone())));
            reached = (column, bottom.saturating_add(1));
        }
        // A merged block can hide values, and what is shown is what counts.
        self.filled.splice(..0, copies);
        self.sort();
    }

    /// Tab-separated text whose line numbers are the sheet's rows, and what the text cannot tell.
    pub fn into_text(mut self, name: &str, decimal: char) -> Result<(String, Sheet)> {
        self.sort();
        let mut rows: Vec<u32> = self.filled.iter().map(|((row, _), _)| *row).collect();
        rows.dedup();
        let columns = || self.filled.iter().map(|((_, column), _)| *column as usize);
        let first_column = columns().min().unwrap_or(0);
        let width = columns().max().map_or(0, |last| last - first_column + 1);
        check_size(rows.len(), width)?;
        check_size(rows.last().map_or(0, |&last| last as usize), 1)?;
        self.unmerge(&rows);

        let (mut text, mut has_times, mut line) = (String::new(), vec![false; width], 0);
        for row in self.filled.chunk_by(|a, b| a.0.0 == b.0.0) {
            text.extend(std::iter::repeat_n('\n', (row[0].0.0 - line) as usize));
            line = row[0].0.0;
            let mut at = 0;
            for ((_, column), content) in row {
                let column = *column as usize - first_column;
                text.extend(std::iter::repeat_n('\t', column - std::mem::replace(&mut at, column)));
                text += &content.field(decimal);
                has_times[column] |= matches!(content, Content::Typed(Value::Instant(_) | Value::Span(_)));
            }
            text.extend(std::iter::repeat_n('\t', width - 1 - at));
        }
        text.push('\n');
        Ok((text, Sheet { name: name.to_owned(), first_column, has_times }))
    }
}

impl Content {
    fn field(&self, decimal: char) -> String {
        match self {
            Self::Typed(number @ Value::Number(_)) => number.to_string().replace('.', decimal.encode_utf8(&mut [0; 4])),
            Self::Typed(value) => value.to_string(),
            Self::Formula => NOT_CALCULATED.to_owned(),
            Self::Text(words) => match words.replace(['\n', '\r', '\t'], " ") {
                words if words.contains('"') => format!("\"{}\"", words.replace('"', "\"\"")),
                words => words,
            },
        }
    }
}
