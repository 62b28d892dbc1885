//! A file of a partitioned folder, with the columns that its path gives.

use std::collections::HashSet;
use std::sync::Arc;

use crossmix::internal::{Column, ColumnUse, Holds, Labels, days_in};
use crossmix::{Result, Table};

use super::folder::Part;
use crate::base::{Job, Reader, Selected, position};

/// The keys whose values are all numbers or all dates, which is how those who write such folders tell their types.
pub(super) fn numeric_keys(parts: &[Part]) -> HashSet<String> {
    let values = || parts.iter().flat_map(|part| &part.keys).filter_map(|(name, value)| Some((name, value.as_ref()?)));
    let is_word = |value: &String| !value.parse().is_ok_and(f64::is_finite) && days_in(value).is_none();
    let with_words: HashSet<&String> = values().filter(|(_, value)| is_word(value)).map(|(name, _)| name).collect();
    values().map(|(name, _)| name).filter(|name| !with_words.contains(name)).cloned().collect()
}

pub(super) struct Partition {
    file: Box<dyn Reader>,
    /// The file's own names, then those of the keys that it lacks.
    header: Vec<String>,
    /// Each such key's value, as a column of one row, and whether the key is numeric.
    keys: Vec<(Labels, bool)>,
    /// For each selected column, its one value if it is a key.
    constants: Arc<[Option<Column<'static>>]>,
}

impl Partition {
    pub fn new(file: Box<dyn Reader>, part: &Part, numeric_keys: &HashSet<String>) -> Self {
        let (mut header, mut keys) = (file.header().to_vec(), Vec::new());
        for (name, value) in part.keys.iter().filter(|(name, _)| position(file.header(), name).is_err()) {
            header.push(name.clone());
            keys.push((Labels::from_texts([value.as_ref()]), numeric_keys.contains(name)));
        }
        Self { file, header, keys, constants: Arc::new([]) }
    }

    fn key(&self, column: usize) -> Option<&(Labels, bool)> {
        column.checked_sub(self.file.header().len()).map(|at| &self.keys[at])
    }
}

fn constant(value: &Labels, wanted: &ColumnUse) -> Result<Column<'static>> {
    let numbers = || value.to_numbers(&wanted.name, wanted.holds, |_| "the folder's name".to_owned());
    Ok(Column {
        name: wanted.name.clone(),
        numbers: wanted.reads_numbers().then(numbers).transpose()?.map(Into::into),
        labels: wanted.reads_labels().then(|| value.clone()),
    })
}

fn repeated(one: &Column, rows: usize) -> Column<'static> {
    Column {
        name: one.name.clone(),
        numbers: one.numbers.as_ref().map(|numbers| numbers.repeat(rows).into()),
        labels: one.labels.as_ref().map(|labels| Labels { codes: labels.codes.repeat(rows), ..labels.clone() }),
    }
}

impl Reader for Partition {
    fn header(&self) -> &[String] {
        &self.header
    }

    fn holds(&self, column: usize, wanted: &ColumnUse) -> Result<Option<Holds>> {
        match self.key(column) {
            None => self.file.holds(column, wanted),
            Some((value, is_numeric)) if wanted.numbers || *is_numeric => Ok(value.holds()),
            Some(_) => Ok(Some(Holds::Labels)),
        }
    }

    fn first_values(&self, column: usize) -> Vec<String> {
        match self.key(column) {
            None => self.file.first_values(column),
            // A key is never one of a grid's columns of responses.
            Some(_) => vec![String::new()],
        }
    }

    fn select(&mut self, columns: Vec<Selected>) -> Result<()> {
        let of_key =
            |(column, wanted): &Selected| self.key(*column).map(|(value, _)| constant(value, wanted)).transpose();
        self.constants = columns.iter().map(of_key).collect::<Result<_>>()?;
        let own = columns.into_iter().filter(|(column, _)| self.key(*column).is_none()).collect();
        self.file.select(own)
    }

    fn next(&mut self) -> Result<Option<Job>> {
        let (Some(job), constants) = (self.file.next()?, self.constants.clone()) else { return Ok(None) };
        Ok(Some(Box::new(move || {
            let add = |table: Table<'static>, (at, constant): (usize, &Option<Column>)| match constant {
                Some(one) => {
                    let column = repeated(one, table.rows());
                    table.with_column_at(at, column)
                }
                None => Ok(table),
            };
            constants.iter().enumerate().try_fold(job()?, add)
        })))
    }
}
