//! Starting values that need no factorisation: backfitting, with the effects of different levels taken as independent.

use super::small::{inverse_root, lower_times, root_of, upper_times, with_block_size};
use crate::components::{Owner, Variances};
use crate::numeric::{Matrix, Spectrum, add_scaled, dot};
use crate::problem::{Groups, NO_NOISE, Problem, UnitValues, by_turns};
use crate::threads;

/// With slopes a sweep costs more, and the steps that follow gain less from it.
const SWEEPS: usize = 8;
const SWEEPS_WITH_SLOPES: usize = 4;
/// A sweep that changes no variance by more than this share leaves less than the error of backfitting itself.
const SETTLED: f64 = 2e-3;
/// A sweep cannot bring back a variance that has reached zero, so each keeps a floor: a term's against the residual's,
/// the cells' against its last value, and the residual's against the working response's, which is 1.
const LEAST_TERM: f64 = 1e-6;
const LEAST_CELL: f64 = 0.01;
const LEAST_RESIDUAL: f64 = 1e-9;
/// The share of the units' degrees of freedom that the terms must leave, lest the noise of the means vanish.
const LEAST_CELL_DF: f64 = 0.1;
/// The units are summed in at most so many tasks, of at least so many each.
const SHARES: usize = 4;
const LEAST_SHARE: usize = 8192;

struct Backfit<'p> {
    groups: &'p Groups,
    columns: &'p UnitValues,
    variances: Variances,
    /// What the effects leave of each unit's response.
    left: Vec<f64>,
    effects: Vec<Vec<f64>>,
}

pub(super) fn start(problem: &Problem, columns: &UnitValues) -> Variances {
    let (groups, pattern) = (&*problem.groups, &problem.groups.pattern);
    let (cell_term, within) = (groups.cell_term(), problem.within_mean_square());
    let even_share = 1.0 / (pattern.residuals.start + 1) as f64;
    let noise = within.filter(|&square| square > NO_NOISE).unwrap_or(even_share);
    let first =
        |_, owner: Owner| if let Owner::Term(_, [a, b]) = owner { f64::from(a == b) * even_share } else { noise };
    let mut fit = Backfit {
        groups,
        columns,
        variances: Variances::from_fn(pattern, first),
        left: problem.means.column(problem.coefficients()),
        effects: (0..groups.terms.len()).map(|k| vec![0.0; groups.terms[k].levels() * pattern.width(k)]).collect(),
    };
    let (units, mut unit_df) = (fit.left.len() as f64, 0.0);
    for _ in 0..if groups.units.has_slopes() { SWEEPS_WITH_SLOPES } else { SWEEPS } {
        let (weights, before) = (groups.precisions(&fit.variances), fit.variances.clone());
        unit_df = units;
        for k in (0..groups.terms.len()).filter(|&k| Some(k) != cell_term) {
            unit_df -= with_block_size!(pattern.width(k), |size| fit.sweep(k, size, &weights));
        }
        unit_df = unit_df.max(LEAST_CELL_DF * units);
        let misfit = fit.squares(&weights) / unit_df;
        if let Some(k) = cell_term.map(|term| pattern.columns(term).start) {
            let (old, cells) = (fit.variances[k], groups.cells.len());
            let noise = cells as f64 / weights[..cells].iter().sum::<f64>();
            fit.variances[k] = (old + (misfit - 1.0) * noise).max(LEAST_CELL * old);
        } else {
            let within_df = within.map_or(0.0, |_| groups.observations - units);
            let pooled = misfit * fit.variances.residual() * unit_df + within.unwrap_or(0.0) * within_df;
            fit.variances[pattern.residuals.clone()].fill((pooled / (unit_df + within_df)).max(LEAST_RESIDUAL));
        }
        if fit.variances.iter().zip(before.iter()).all(|(new, old)| (new - old).abs() <= SETTLED * old.abs()) {
            break;
        }
    }
    if groups.residual_by.is_some() {
        fit.split_residual(problem, unit_df / units);
    }
    fit.variances
}

impl Backfit<'_> {
    /// For each level of a term, `Z'WZ` and then `Z'W left`.
    fn level_sums(&self, k: usize, level_of: &[u32], weights: &[f64]) -> Vec<f64> {
        let (pattern, levels) = (&self.groups.pattern, self.groups.terms[k].levels());
        let (first, share) = (pattern.columns(k).start, weights.len().div_ceil(SHARES).max(LEAST_SHARE).max(levels));
        let of_share = |(task, level_of): (usize, &[u32])| {
            let (weights, left) =
                (&weights[task * share..][..level_of.len()], &self.left[task * share..][..level_of.len()]);
            if !self.groups.units.has_slopes() {
                let mut sums = vec![[0.0; 2]; levels];
                for i in by_turns(level_of.len()) {
                    add_scaled(&mut sums[level_of[i] as usize], weights[i], &[1.0, left[i]]);
                }
                return sums.into_flattened();
            }
            with_block_size!(pattern.width(k), |size| {
                let mut sums = vec![0.0; levels * size * (size + 1)];
                for ((unit, &level), (weight, left)) in (task * share..).zip(level_of).zip(weights.iter().zip(left)) {
                    let columns = self.columns.part(unit, first, size);
                    let own = &mut sums[level as usize * size * (size + 1)..][..size * (size + 1)];
                    for a in 0..size {
                        add_scaled(&mut own[a * size..][..size], weight * columns[a], columns);
                        own[size * size + a] += weight * columns[a] * left;
                    }
                }
                sums
            })
        };
        let add = |mut sums: Vec<f64>, more: Vec<f64>| {
            add_scaled(&mut sums, 1.0, &more);
            sums
        };
        threads::map(level_of.chunks(share).enumerate(), of_share).into_iter().reduce(add).unwrap_or_default()
    }

    /// Fits one term's effects and their covariance again, and gives the degrees of freedom that they take.
    #[inline(always)]
    fn sweep(&mut self, k: usize, size: usize, weights: &[f64]) -> f64 {
        let level_of = self.groups.unit_levels(&self.groups.terms[k]);
        let mut sums = self.level_sums(k, &level_of, weights);
        let lambda = root_of(&self.variances, k).lambda;
        let (transposed, mut changes) = (lambda.transposed(), vec![0.0; self.effects[k].len()]);
        let (mut squares, mut reliability) = (Matrix::zeros(size, size), Matrix::zeros(size, size));
        let (mut half, mut scaled) = (vec![0.0; size * size], vec![0.0; size]);
        let levels = self.effects[k].chunks_exact_mut(size).zip(changes.chunks_exact_mut(size));
        for ((effect, change), own) in levels.zip(sums.chunks_exact_mut(size * (size + 1))) {
            let ((totals, right), half, scaled) =
                (own.split_at_mut(size * size), &mut half[..size * size], &mut scaled[..size]);
            (0..size).for_each(|a| right[a] += dot(&totals[a * size..][..size], effect));
            (0..size).for_each(|a| scaled[a] = dot(right, transposed.row(a)));
            super::small::sandwich(size, transposed.values(), totals, half);
            half.fill(0.0);
            inverse_root(size, totals, half);
            lower_times(size, half, scaled);
            upper_times(size, half, scaled);
            lower_times(size, half, totals);
            upper_times(size, half, totals);
            add_scaled(reliability.values_mut(), 1.0, totals);
            for a in 0..size {
                add_scaled(squares.row_mut(a), scaled[a], scaled);
                let new = dot(scaled, lambda.row(a));
                change[a] = new - std::mem::replace(&mut effect[a], new);
            }
        }
        self.take_from_units(k, &level_of, &changes);
        self.rescale(k, &lambda, &squares, &reliability);
        (0..size).map(|a| reliability[(a, a)]).sum()
    }

    fn take_from_units(&mut self, k: usize, level_of: &[u32], changes: &[f64]) {
        let (pattern, has_slopes) = (&self.groups.pattern, self.groups.units.has_slopes());
        let first = pattern.columns(k).start;
        threads::chunks(&mut self.left, LEAST_SHARE, |task, left| {
            let units = left.iter_mut().zip(&level_of[task * LEAST_SHARE..]);
            if !has_slopes {
                return units.for_each(|(left, &level)| *left -= changes[level as usize]);
            }
            with_block_size!(pattern.width(k), |size| {
                for (unit, (left, &level)) in (task * LEAST_SHARE..).zip(units) {
                    *left -= dot(self.columns.part(unit, first, size), &changes[level as usize * size..][..size]);
                }
            })
        });
    }

    /// The weighted sum of squares of what is left.
    fn squares(&self, weights: &[f64]) -> f64 {
        let of_share = |(weights, left): (&[f64], &[f64])| {
            weights.iter().zip(left).map(|(weight, left)| weight * left * left).sum::<f64>()
        };
        threads::map(weights.chunks(LEAST_SHARE).zip(self.left.chunks(LEAST_SHARE)), of_share).iter().sum()
    }

    /// For one column the variance is multiplied by the effects' squares over their reliabilities. For a block that
    /// ratio is the square of the symmetric `F` with `F reliability F = squares`.
    fn rescale(&mut self, k: usize, lambda: &Matrix, squares: &Matrix, reliability: &Matrix) {
        let (pattern, least) = (&self.groups.pattern, LEAST_TERM * self.variances.residual());
        for block in pattern.blocks.iter().filter(|block| block.term == k) {
            let own: Vec<usize> = block.columns.clone().collect();
            let spectrum = Spectrum::of(&reliability.select(&own));
            let middle = Spectrum::of(&spectrum.map(f64::sqrt).sandwich(&squares.select(&own)))
                .map(|value| value.max(0.0).sqrt());
            let root = lambda.select(&own).times(&spectrum.map(|value| 1.0 / value.sqrt()).sandwich(&middle));
            let covariance = Spectrum::of(&root.row_products()).map(|value| value.max(least));
            block.packing.set(&mut self.variances, &covariance);
        }
    }

    /// Gives each residual group its own mean square, drawn towards the common one by one more row.
    fn split_residual(&mut self, problem: &Problem, unit_df: f64) {
        let (groups, p, common) = (self.groups, problem.coefficients(), *self.variances.residual());
        let mut sums: Vec<[f64; 2]> =
            problem.pools.iter().zip(groups.pooled_df()).map(|(pool, df)| [common + pool[(p, p)], 1.0 + df]).collect();
        for (unit, weight) in groups.weights().iter().enumerate().filter(|_| groups.cell_term().is_none()) {
            add_scaled(&mut sums[groups.residual_group(unit)], 1.0, &[weight * self.left[unit].powi(2), unit_df]);
        }
        groups.pattern.residuals.clone().zip(sums).for_each(|(k, [squares, df])| self.variances[k] = squares / df);
    }
}
