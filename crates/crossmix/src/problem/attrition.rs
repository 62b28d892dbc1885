//! The rows that were left out, and why.

use crate::design::{LeftOut, Selection};
use crate::formula::Formula;
use crate::source::Summarised;
use crate::{Diagnostic, Result, diagnostics, fail};

pub(super) struct Attrition {
    /// The rows with a missing value, and the missing values of each column that has any.
    pub dropped: u64,
    pub missing: Vec<(String, u64)>,
}

impl Attrition {
    /// An error if no row is left. Rows that were left out on purpose get notes.
    pub fn of(
        formula: &Formula,
        selection: &Selection,
        summarised: &Summarised,
        notes: &mut Vec<Diagnostic>,
    ) -> Result<Self> {
        let Summarised { summary, rows, left_out: LeftOut { unselected, missing, weightless }, .. } = summarised;
        let own = selection.uses.iter().map(|used| used.name.clone()).zip(missing.iter().copied());
        let missing: Vec<(String, u64)> = own.chain(formula.dropped_earlier.1.clone()).filter(|m| m.1 > 0).collect();
        match summary.counts.iter().sum::<u64>() {
            _ if *rows == 0 => fail!(Data, "the data have no rows"),
            0 if unselected == rows => {
                fail!(Data, "none of the {rows} rows meets the subset; check the spelling and the case of its labels")
            }
            0 if *weightless > 0 => {
                fail!(Data, "every complete row has a weight of zero, or no trials; check those columns")
            }
            0 => fail!(
                Data,
                "none of the {rows} rows is complete ({}); check those columns",
                diagnostics::by_column(&missing)
            ),
            used => {
                notes.extend(formula.subset.as_ref().map(|_| diagnostics::subset(*unselected, *rows)));
                notes.extend(
                    (*weightless > 0).then(|| diagnostics::zero_weights(*weightless, formula.failures.is_some())),
                );
                let is_binary = summarised.responses.len() == 2 && formula.offsets.is_empty();
                notes.extend(is_binary.then(|| diagnostics::two_values(&formula.response_label)));
                Ok(Self { dropped: formula.dropped_earlier.0 + rows - unselected - weightless - used, missing })
            }
        }
    }
}
