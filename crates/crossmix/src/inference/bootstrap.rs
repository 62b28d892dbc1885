//! Standard errors and percentile intervals from the parametric bootstrap.

use super::correlation::correlation;
use super::inferred::{Inferred, Uncertainty};
use crate::numeric::{Matrix, add_scaled};
use crate::solution::{Redraw, Solution};
use crate::{Options, Result, diagnostics, fail, limits};

/// Fewer draws than this cannot place an end.
const FEWEST_DRAWS: usize = 20;
/// With fewer levels than this, percentile intervals for a variance cover under 92%.
const ENOUGH_LEVELS: usize = 30;

pub(crate) struct Bootstrap {
    /// Of the working coefficients.
    pub covariance: Matrix,
    /// A row for each draw that was fitted, with the user's coefficients and then the user's parameters.
    pub estimates: Matrix,
    failed: usize,
}

fn covariance_of(rows: &Matrix) -> Matrix {
    let count = rows.rows() as f64;
    let (mut centred, sums) = (rows.clone(), rows.sum_of_rows(&vec![1.0; rows.rows()]));
    (0..rows.rows()).for_each(|i| add_scaled(centred.row_mut(i), -1.0 / count, &sums));
    centred.weighted_gram(|_| 1.0 / (count - 1.0))
}

/// The values at the ranks `(count + 1)` times each tail, as in Davison and Hinkley (1997).
fn percentiles(mut values: Vec<f64>, level: f64) -> Option<[f64; 2]> {
    values.retain(|value| value.is_finite());
    values.sort_by(f64::total_cmp);
    let last = values.len().checked_sub(1)?;
    Some([0.5 - 0.5 * level, 0.5 + 0.5 * level].map(|tail| {
        let place = (tail * (last + 2) as f64 - 1.0).clamp(0.0, last as f64);
        let (below, above) = (values[place as usize], values[place.ceil() as usize]);
        below + place.fract() * (above - below)
    }))
}

impl Bootstrap {
    pub fn new(solution: &Solution, options: &Options) -> Result<Self> {
        let (p, size, draws) = (solution.problem.coefficients(), solution.point.variances.len(), options.draws);
        let most = limits::DRAWS.min(limits::SUMMARY_NUMBERS / (p + size));
        if !(FEWEST_DRAWS..=most).contains(&draws) {
            fail!(Usage, "the bootstrap takes from {FEWEST_DRAWS} to {most} draws, not {draws}");
        }
        let found = Redraw::of(solution)?.estimates(draws, options.seed, &options.watch)?;
        if 2 * found.len() < draws {
            fail!(
                Model,
                "only {} of the {draws} bootstrap fits converged and were not separated; simplify the model, or use adjusted intervals",
                found.len()
            );
        }
        let (basis, to_variances) = (&solution.problem.basis, solution.to_users().scaled(solution.unit()));
        let to_users = Matrix::along_diagonal(&[basis.to_users(), to_variances]);
        let (mut estimates, origin) =
            (Matrix::from_rows(p + size, &found).times(&to_users.transposed()), basis.coefficients(&vec![0.0; p]));
        (0..found.len()).for_each(|draw| add_scaled(estimates.row_mut(draw), 1.0, &origin));
        Ok(Self { covariance: covariance_of(&Matrix::from_rows(p, &found)), estimates, failed: draws - found.len() })
    }

    pub(super) fn infer(&self, solution: &Solution, level: f64) -> Inferred {
        let (groups, p, covariance) =
            (&*solution.problem.groups, solution.problem.coefficients(), covariance_of(&self.estimates));
        let value = |row: &[f64], j: usize| match j.checked_sub(p) {
            None => row[j],
            Some(k) if !groups.pattern.covariances().contains(&k) => row[j].max(0.0),
            Some(k) => {
                let between = groups.pattern.variances_of(k).map(|own| row[p + own]);
                if between.iter().all(|&variance| variance > 0.0) { correlation(row[j], between) } else { f64::NAN }
            }
        };
        let uncertainty = |j: usize| Uncertainty {
            std_error: Some(covariance[(j, j)].sqrt()),
            interval: percentiles(
                (0..self.estimates.rows()).map(|draw| value(self.estimates.row(draw), j)).collect(),
                level,
            ),
        };
        let fewest = groups.terms.iter().min_by_key(|term| term.levels()).filter(|term| term.levels() < ENOUGH_LEVELS);
        let mut notes = Vec::from_iter(fewest.map(|term| diagnostics::short_percentiles(&term.name, term.levels())));
        let (draws, needed) = (self.failed + self.estimates.rows(), (2.0 / (1.0 - level)).round() - 1.0);
        notes.extend((self.failed > 0).then(|| diagnostics::failed_draws(self.failed, draws)));
        notes.extend(((draws as f64) < needed).then(|| diagnostics::few_draws(draws, needed)));
        Inferred { parameters: (0..covariance.rows()).map(uncertainty).collect(), covariance, df: None, notes }
    }
}
