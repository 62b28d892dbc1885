//! Fixed terms that pick out rows whose responses are all at one bound. The likelihood is then greatest in a limit, in
//! which those rows are certain and the others are fitted as if alone.

use super::outcomes::Outcomes;
use super::regression::{STILL, largest, regress};
use super::working::Problem;
use crate::names::quoted_list;
use crate::numeric::{Matrix, Spectrum, dot};
use crate::{Diagnostic, Result, diagnostics, fail};

/// A separated row's link is put this much further out, where it is certain to every digit.
const MARGIN: f64 = 25.0;
/// A row is separated if it moves by this multiple of what counts as still.
const CLEARLY: f64 = 100.0;
/// The other rows do not bear on a direction if they have less than this share of its sum of squares, and a contrast
/// has no part in it below the same share.
const NO_BEARING: f64 = 1e-11;

pub(super) struct Separation {
    /// As `Outcomes::undetermined`.
    pub directions: Matrix,
    /// The change in the coefficients that stands for the limit.
    pub leap: Vec<f64>,
    pub infinite: Vec<usize>,
    pub note: Diagnostic,
}

fn is_outside(directions: &Matrix, contrast: &[f64]) -> bool {
    let along = directions.apply(contrast);
    dot(&along, &along) <= NO_BEARING * dot(contrast, contrast)
}

impl Separation {
    pub fn along(problem: &Problem, columns: &Matrix, outcomes: &Outcomes, direction: &[f64]) -> Result<Self> {
        let (groups, moves) = (&*problem.groups, columns.apply(direction));
        let least = CLEARLY * STILL * largest(&moves);
        let separated: Vec<usize> = (0..moves.len()).filter(|&row| moves[row].abs() > least).collect();
        let rest = columns.weighted_gram(|row| f64::from(moves[row].abs() <= least) * groups.weights()[row]);
        let (Spectrum { values, vectors }, mut directions) = (Spectrum::of(&rest), Matrix::zeros(0, direction.len()));
        for k in (0..values.len()).filter(|&k| values[k] < NO_BEARING * groups.observations) {
            directions.push_row(vectors.row(k).iter().copied());
        }
        if separated.len() == moves.len() || directions.rows() == 0 {
            fail!(
                Model,
                "separation: {} tells every success from every failure in `{}`, so the coefficients are infinite and no \
                 variance can be estimated; leave that out, or check that it does not restate the response",
                quoted_list(separating_terms(problem, columns, outcomes)),
                problem.design.response_label
            );
        }
        let slowest = separated.iter().map(|&row| moves[row].abs()).fold(f64::INFINITY, f64::min);
        let leap =
            directions.sum_of_rows(&directions.apply(direction)).iter().map(|part| part * MARGIN / slowest).collect();

        let to_users = problem.basis.to_users();
        let infinite: Vec<usize> =
            (0..direction.len()).filter(|&j| !is_outside(&directions, to_users.row(j))).collect();
        let mut terms: Vec<&str> = infinite.iter().filter_map(|&j| problem.term_of(j)).collect();
        terms.dedup();
        let what = match separated.iter().map(|&row| outcomes.side(row)).sum::<f64>() / separated.len() as f64 {
            _ if !outcomes.outcome.is_binomial() => "are all zero",
            1.0 => "are all successes",
            -1.0 => "are all failures",
            _ => "it predicts perfectly",
        };
        let rows = separated.iter().map(|&row| groups.cells.counts[row]).sum();
        let names: Vec<&str> = infinite.iter().map(|&j| problem.column_name(problem.basis.kept[j])).collect();
        let note = diagnostics::separation(&terms, rows, what, &names);
        Ok(Self { directions, leap, infinite, note })
    }
}

/// Terms that separate together, and none of which can be spared.
fn separating_terms<'p>(problem: &'p Problem, columns: &Matrix, outcomes: &Outcomes) -> Vec<&'p str> {
    let (p, mut needed) = (columns.columns(), Vec::from_iter(problem.design.terms.iter().map(|term| &*term.label)));
    for term in needed.clone().into_iter().rev() {
        let is_kept = |&j: &usize| problem.term_of(j).is_none_or(|own| own != term && needed.contains(&own));
        let kept: Vec<usize> = (0..p).filter(is_kept).collect();
        let others = columns.times(&Matrix::from_fn(p, kept.len(), |i, j| problem.basis.cholesky[(kept[j], i)]));
        let moves = regress(&others, outcomes).separating.map(|direction| others.apply(&direction));
        let least = moves.as_deref().map_or(0.0, |moves| STILL * largest(moves));
        if moves.is_some_and(|moves| moves.iter().all(|moved| moved.abs() > least)) {
            needed.retain(|own| *own != term);
        }
    }
    needed
}

impl Problem {
    fn term_of(&self, coefficient: usize) -> Option<&str> {
        Some(&self.design.terms[self.column_of(coefficient)?.term].label)
    }

    pub fn is_determined_coefficient(&self, coefficient: usize) -> bool {
        self.outcomes.as_ref().is_none_or(|outcomes| !outcomes.infinite.contains(&coefficient))
    }

    /// Whether a contrast of the working coefficients is finite at the maximum.
    pub fn is_determined(&self, contrast: &[f64]) -> bool {
        self.outcomes.as_ref().is_none_or(|outcomes| is_outside(&outcomes.undetermined, contrast))
    }
}
