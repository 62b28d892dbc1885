//! Typed requests to a source.

use std::sync::Arc;

use super::clustered::{Clustered, Moments};
use super::pass::{Answer, Pass, Source, Task};
use super::ranks::at_ranks;
use super::residuals::{Residuals, Sample};
use super::summarise::Summarised;
use super::survey::{SeenLevels, SeenNumbers};
use crate::design::{Design, Selection};
use crate::formula::Expression;
use crate::numeric::Matrix;
use crate::{Error, ErrorKind, Result, Watch, fail};

#[derive(Clone, Copy)]
pub(crate) struct Passes<'a> {
    pub source: &'a dyn Source,
    pub watch: &'a Watch,
}

fn mismatch<T>() -> Result<T> {
    Err(Error::new(ErrorKind::Usage, "the source answered a different pass from the one it was given"))
}

impl Passes<'_> {
    /// Fails, before any rows are spent, if `purpose` needs a pass that the source cannot give.
    pub fn require_second(&self, purpose: &str, remedy: &str) -> Result<()> {
        if !self.source.rereadable() {
            fail!(
                Data,
                "{purpose} a second pass over the rows, and this source cannot be reread; save it to a file first{remedy}"
            );
        }
        Ok(())
    }

    fn ask(&self, selection: &Arc<Selection>, task: Task) -> Result<Answer> {
        Ok(self.source.reduce(&Pass { selection: selection.clone(), task }, self.watch)?.0)
    }

    fn sums(&self, selection: &Arc<Selection>, task: Task) -> Result<Vec<f64>> {
        if let Answer::Sums(sums) = self.ask(selection, task)? { Ok(sums) } else { mismatch() }
    }

    pub fn levels(&self, selection: &Arc<Selection>, columns: Vec<String>) -> Result<Vec<SeenLevels>> {
        if columns.is_empty() {
            return Ok(Vec::new());
        }
        self.require_second(&format!("the levels of the factor `{}` need", columns[0]), "")?;
        if let Answer::Levels(levels) = self.ask(selection, Task::Levels(columns))? { Ok(levels) } else { mismatch() }
    }

    pub fn numbers(&self, selection: &Arc<Selection>, columns: Vec<String>) -> Result<Vec<SeenNumbers>> {
        if columns.is_empty() {
            return Ok(Vec::new());
        }
        if let Answer::Numbers(numbers) = self.ask(selection, Task::Numbers(columns))? {
            Ok(numbers)
        } else {
            mismatch()
        }
    }

    /// The count and the mean of an expression, over the rows on which it is present.
    pub fn mean(&self, label: &str, expression: Expression) -> Result<(f64, f64)> {
        self.require_second(&format!("`{label}` needs"), "")?;
        match self.sums(&Selection::complete_in(expression.uses()).into(), Task::Total(label.to_owned(), expression))?[..]
        {
            [0.0, _] => fail!(Data, "`{label}` is missing on every row; check its columns"),
            [count, sum] => Ok((count, sum / count)),
            _ => mismatch(),
        }
    }

    /// The expression's values at these ranks, counted from 0, over the rows on which it is present.
    pub fn at_ranks(&self, label: &str, expression: &Expression, ranks: &[f64]) -> Result<Vec<f64>> {
        let selection = Selection::complete_in(expression.uses()).into();
        at_ranks(label, expression, ranks, |digits| self.sums(&selection, Task::Digits(digits)))
    }

    pub fn summary(
        &self,
        selection: &Arc<Selection>,
        design: &Arc<Design>,
        mix: Option<(Vec<f64>, Matrix)>,
    ) -> Result<Summarised> {
        if let Answer::Summary(summary) = self.ask(selection, Task::Summary(design.clone(), mix))? {
            Ok(*summary)
        } else {
            mismatch()
        }
    }

    pub fn moments(&self, selection: &Arc<Selection>, clustered: Clustered) -> Result<Moments> {
        let clustered = Arc::new(clustered);
        Ok(clustered.unpack(&self.sums(selection, Task::Moments(clustered.clone()))?))
    }

    pub fn level_grams(&self, selection: &Arc<Selection>, clustered: Clustered) -> Result<Vec<f64>> {
        self.sums(selection, Task::LevelGrams(clustered))
    }

    pub fn cell_products(&self, selection: &Arc<Selection>, residuals: Residuals) -> Result<Matrix> {
        self.require_second("influence needs", "")?;
        let (cells, width) = (residuals.of_cells.len(), residuals.origin.len());
        let sums = self.sums(selection, Task::CellProducts(residuals))?;
        Ok(Matrix::from_fn(cells, width, |i, j| sums[i * width + j]))
    }

    pub fn sample(&self, selection: &Arc<Selection>, residuals: Residuals, units: Vec<f64>) -> Result<Sample> {
        self.require_second("the report needs", "")?;
        if let Answer::Sample(sample) = self.ask(selection, Task::Sample(residuals, units))? {
            Ok(sample)
        } else {
            mismatch()
        }
    }
}
