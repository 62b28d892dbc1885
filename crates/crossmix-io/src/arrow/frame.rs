//! A data frame in memory, read as a file is.

use crossmix::Result;
use crossmix::internal::{ColumnUse, Holds, tidy};

use super::column::{ArrowColumn, table_from_arrow};
use crate::base::{Job, Reader, Selected};

pub(crate) struct Frame {
    header: Vec<String>,
    columns: Vec<ArrowColumn>,
    selected: Option<Vec<Selected>>,
}

impl Frame {
    pub fn new(names: &[String], columns: Vec<ArrowColumn>) -> Self {
        Self { header: names.iter().map(|name| tidy(name).into_owned()).collect(), columns, selected: None }
    }
}

impl Reader for Frame {
    fn header(&self) -> &[String] {
        &self.header
    }

    fn holds(&self, column: usize, wanted: &ColumnUse) -> Result<Option<Holds>> {
        self.columns[column].holds(wanted)
    }

    fn first_values(&self, column: usize) -> Vec<String> {
        self.columns[column].first_values()
    }

    fn select(&mut self, columns: Vec<Selected>) -> Result<()> {
        self.selected = Some(columns);
        Ok(())
    }

    fn next(&mut self) -> Result<Option<Job>> {
        let Some(selected) = self.selected.take() else { return Ok(None) };
        let columns: Vec<_> = selected.into_iter().map(|(at, wanted)| (wanted, self.columns[at].clone())).collect();
        Ok(Some(Box::new(move || Ok(table_from_arrow(&columns, 0, 0)?.into_owned()))))
    }
}
