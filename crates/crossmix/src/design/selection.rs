//! Which rows count, and a tally of those that do not.

use serde::{Deserialize, Serialize};

use crate::formula::{Expression, Operator};
use crate::table::{ColumnUse, merged};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Selection {
    /// The columns that are read. A row must be complete in the first `required` of them.
    pub uses: Vec<ColumnUse>,
    pub required: usize,
    pub subset: Option<Expression>,
    /// A column whose zeros drop their rows.
    pub weights: Option<String>,
    /// True for a row with no trials, which is dropped like one with no weight.
    pub is_empty: Option<Expression>,
}

impl Selection {
    /// The rows that are complete in these columns.
    pub fn complete_in(uses: Vec<ColumnUse>) -> Self {
        Self { required: uses.len(), uses, subset: None, weights: None, is_empty: None }
    }

    /// Of those rows, the ones with a weight.
    pub fn weighted_by(self, weights: Option<String>) -> Self {
        let uses = merged(self.uses.into_iter().chain(weights.as_deref().map(ColumnUse::of_numbers)));
        Self { weights, ..Self::complete_in(uses) }
    }

    /// Of those rows, the ones with a success or a failure, if the response counts both.
    pub fn with_trials(self, successes: &Expression, failures: &Option<Expression>) -> Self {
        let is_empty = failures.clone().map(|failures| successes.clone().then(Operator::Or, failures).negated());
        let uses = merged(self.uses.into_iter().chain(is_empty.iter().flat_map(Expression::uses)));
        Self { uses, is_empty, ..self }
    }

    /// Of those rows, the ones that meet the condition.
    pub fn meeting(self, subset: Option<Expression>) -> Self {
        let uses = merged(self.uses.into_iter().chain(subset.iter().flat_map(Expression::uses)));
        Self { uses, subset, ..self }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct LeftOut {
    /// The rows outside the subset.
    pub unselected: u64,
    /// Among the rest, the missing values of each required column.
    pub missing: Vec<u64>,
    /// The complete rows with a weight of zero.
    pub weightless: u64,
}

impl LeftOut {
    pub fn merge(mut self, other: Self) -> Self {
        self.missing.iter_mut().zip(other.missing).for_each(|(ours, theirs)| *ours += theirs);
        Self { unselected: self.unselected + other.unselected, weightless: self.weightless + other.weightless, ..self }
    }
}
