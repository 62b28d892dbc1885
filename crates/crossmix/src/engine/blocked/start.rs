//! Starting values that need no factorisation: backfitting, with the effects of different levels taken as independent.

use crate::components::Variances;
use crate::problem::{NO_NOISE, Problem};

const SWEEPS: usize = 8;
/// A sweep cannot bring back a variance that has reached zero, so each keeps a floor: a term's against the residual's,
/// the cells' against its last value, and the residual's against the working response's, which is 1.
const LEAST_TERM: f64 = 1e-6;
const LEAST_CELL: f64 = 0.01;
const LEAST_RESIDUAL: f64 = 1e-9;
/// The share of the cells' degrees of freedom that the terms must leave, lest the noise of the means vanish.
const LEAST_CELL_DF: f64 = 0.1;

pub(super) fn start(problem: &Problem) -> Variances {
    let groups = &*problem.groups;
    let (counts, cell_term) = (&groups.counts, groups.cell_term());
    let within = problem.within_mean_square();
    let even_share = 1.0 / (groups.terms.len() + 1) as f64;
    let noise = within.filter(|&square| square > NO_NOISE).unwrap_or(even_share);
    let mut variances = Variances::new(vec![even_share; groups.terms.len()], noise);
    let mut left = problem.means.column(problem.coefficients());
    let mut effects: Vec<Vec<f64>> = groups.terms.iter().map(|term| vec![0.0; term.levels()]).collect();
    for _ in 0..SWEEPS {
        let cell_variance = cell_term.map_or(0.0, |k| variances[k]);
        let weights: Vec<f64> =
            counts.iter().map(|count| count / (count * cell_variance + variances.residual())).collect();
        let mut cell_df = counts.len() as f64;
        for (k, term) in groups.terms.iter().enumerate().filter(|&(k, _)| Some(k) != cell_term) {
            let mut sums = vec![[0.0; 2]; term.levels()];
            for ((&level, weight), left) in term.level_of.iter().zip(&weights).zip(&left) {
                let [total, sum] = &mut sums[level as usize];
                (*total, *sum) = (*total + weight, *sum + weight * left);
            }
            let (mut squares, mut df, mut changes) = (0.0, 0.0, Vec::with_capacity(sums.len()));
            for (effect, [total, sum]) in effects[k].iter_mut().zip(sums) {
                let reliability = total / (total + 1.0 / variances[k]);
                let new = reliability * (*effect + sum / total);
                changes.push(new - std::mem::replace(effect, new));
                (squares, df) = (squares + new * new, df + reliability);
            }
            left.iter_mut().zip(&term.level_of).for_each(|(left, &level)| *left -= changes[level as usize]);
            variances[k] = (squares / df).max(LEAST_TERM * variances.residual());
            cell_df -= df;
        }
        let cell_df = cell_df.max(LEAST_CELL_DF * counts.len() as f64);
        let misfit = weights.iter().zip(&left).map(|(weight, left)| weight * left * left).sum::<f64>() / cell_df;
        match (cell_term, within) {
            (Some(k), _) => {
                let noise = counts.len() as f64 / weights.iter().sum::<f64>();
                variances[k] = (cell_variance + (misfit - 1.0) * noise).max(LEAST_CELL * cell_variance);
            }
            (None, _) => {
                let within_df = groups.observations - counts.len() as f64;
                let pooled = misfit * variances.residual() * cell_df + within.map_or(0.0, |square| square * within_df);
                *variances.residual_mut() =
                    (pooled / (cell_df + within.map_or(0.0, |_| within_df))).max(LEAST_RESIDUAL);
            }
        }
    }
    variances
}
