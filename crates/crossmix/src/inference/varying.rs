//! The check that no fixed effect varies between levels more than the model allows.
//!
//! Each level has a score for a slope of its own: `z = x'Py`, with `x` centred in the level. Its variance is at most
//! `v = x'R⁻¹x`, and `Σz²/Σv` is about what the robust variance of the coefficient is to the model's.

use crate::design::FixedTerm;
use crate::formula::quote_name;
use crate::numeric::{add_scaled, chi_squared_tail};
use crate::problem::{Partition, Problem, by_turns};
use crate::solution::Solution;
use crate::source::Moments;
use crate::{Diagnostic, diagnostics, threads};

/// The chance of any warning on a right model, shared among the columns and the factors.
const FALSE_ALARMS: f64 = 0.01;
/// Below this ratio a 95% interval still covers 92%.
const WORTH_A_WARNING: f64 = 1.25;
/// A column with less than this share of its squares within the levels has only rounding there.
const CONSTANT: f64 = 1e-12;

pub(super) struct Scores<'a> {
    /// `Py`, summed in each cell.
    pub cells: &'a [f64],
    /// The excess kurtosis of each of those.
    pub cell_kurtosis: &'a [f64],
    /// What is within the cells, and the excess kurtosis of the noise.
    pub within: &'a Moments,
    pub kurtosis: f64,
}

/// For one column and one factor.
struct Spread {
    /// Each level's `z` and `v`.
    levels: Vec<[f64; 2]>,
    /// What heavy tails add to the variance of `Σz²`.
    tails: f64,
}

impl Spread {
    /// The ratio and its p-value, from the χ² law with the same three moments.
    fn test(&self) -> [f64; 2] {
        let mut sums = [0.0; 4];
        self.levels.iter().for_each(|&[z, v]| add_scaled(&mut sums, 1.0, &[z * z, v, v * v, v * v * v]));
        let [statistic, first, second, third] = sums;
        let heaviness = 1.0 + 0.5 * self.tails / second;
        let scale = heaviness * third / second;
        let df = heaviness * second / (scale * scale);
        [statistic / first, chi_squared_tail(df + (statistic - first) / scale, df)]
    }
}

impl Scores<'_> {
    /// The cells' part, and the sum of the column's weighted squares.
    fn between_cells(&self, factor: &Partition, values: &[f64], precisions: &[f64], totals: &[f64]) -> (Spread, f64) {
        let mut means = factor.totals(|cell| precisions[cell] * values[cell]);
        means.iter_mut().zip(totals).for_each(|(mean, total)| *mean /= total);
        let (mut levels, mut tails) = (vec![[0.0; 2]; factor.levels()], 0.0);
        let (level_of, scores, kurtosis) = (&factor.level_of[..], self.cells, self.cell_kurtosis);
        for cell in by_turns(values.len()) {
            let level = level_of[cell] as usize;
            let deviation = values[cell] - means[level];
            let variance = precisions[cell] * deviation * deviation;
            add_scaled(&mut levels[level], 1.0, &[deviation * scores[cell], variance]);
            tails += variance * variance * kurtosis[cell];
        }
        (Spread { levels, tails }, means.iter().zip(totals).map(|(mean, total)| total * mean * mean).sum())
    }

    pub fn warnings(&self, solution: &Solution, factors: &[&Partition]) -> Vec<Diagnostic> {
        let (problem, precisions) = (&solution.problem, solution.problem.groups.precisions(&solution.point.variances));
        let varying = if self.within.slopes.is_empty() { Vec::new() } else { problem.varying_columns() };
        let of_factor = |(k, factor): (usize, &&Partition)| {
            let (totals, first) =
                (factor.totals(|cell| precisions[cell]), factors[..k].iter().map(|f| f.levels()).sum::<usize>());
            let test = |(column, term): (usize, usize)| {
                let (mut spread, between) =
                    self.between_cells(factor, &problem.cell_means().column(column), &precisions, &totals);
                if let Ok(j) = varying.binary_search(&column) {
                    let within = &self.within.slopes[self.within.slopes.len() / varying.len() * j + first..];
                    spread.levels.iter_mut().zip(within).for_each(|(own, more)| add_scaled(own, 1.0, more));
                    spread.tails += self.kurtosis * self.within.fourths[j];
                }
                (spread.levels.iter().map(|[_, v]| v).sum::<f64>() > CONSTANT * between).then(|| (term, spread.test()))
            };
            threads::map(candidates(problem, factor), test).into_iter().flatten().collect()
        };
        let tests: Vec<Vec<(usize, [f64; 2])>> = threads::map(factors.iter().enumerate(), of_factor);
        let allowed = FALSE_ALARMS / tests.iter().map(Vec::len).sum::<usize>() as f64;
        let warning = |(factor, mut found): (&&Partition, Vec<(usize, [f64; 2])>)| {
            found.retain(|&(_, [ratio, p_value])| ratio > WORTH_A_WARNING && p_value < allowed);
            let ratio = found.iter().map(|(_, [ratio, _])| *ratio).reduce(f64::max)?;
            Some(advice(problem, factor, found.into_iter().map(|(term, _)| term).collect(), ratio))
        };
        factors.iter().zip(tests).filter_map(warning).collect()
    }
}

fn has_all_of(outer: &FixedTerm, inner: &FixedTerm) -> bool {
    inner.parts.iter().all(|part| outer.parts.iter().any(|own| own.variable == part.variable))
}

/// The slopes that the factor has already.
fn slopes_of<'p>(problem: &'p Problem, factor: &Partition) -> Vec<&'p FixedTerm> {
    let term = problem.groups.terms.iter().position(|term| term.name == factor.name);
    let mut slopes = term.map_or(Vec::new(), |term| problem.design.slopes_of(term));
    slopes.dedup_by_key(|slope| &slope.label);
    slopes
}

/// The summarised columns, each with its term, that have a coefficient and no slope.
fn candidates(problem: &Problem, factor: &Partition) -> Vec<(usize, usize)> {
    let slopes = slopes_of(problem, factor);
    let kept = (0..problem.coefficients()).filter_map(|j| problem.column_of(j));
    let mut columns: Vec<(usize, usize)> = kept.map(|column| (column.summarised, column.term)).collect();
    columns.dedup();
    columns.retain(|&(_, term)| !slopes.iter().any(|slope| slope.label == problem.design.terms[term].label));
    columns
}

/// An interaction varies whenever one of its parts does, so it is named only if none of them is.
fn advice(problem: &Problem, factor: &Partition, mut terms: Vec<usize>, ratio: f64) -> Diagnostic {
    let design = &problem.design;
    terms.dedup();
    let is_plainest = |&&t: &&usize| !terms.iter().any(|&u| u != t && has_all_of(&design.terms[t], &design.terms[u]));
    let name = |&t: &usize| match design.is_decomposed(&design.terms[t]) {
        true => design.column_names(&design.terms[t]).remove(0),
        false => design.terms[t].label.clone(),
    };
    let varying: Vec<String> = terms.iter().filter(is_plainest).map(name).collect();
    let slopes: Vec<&str> =
        slopes_of(problem, factor).into_iter().map(|slope| &slope.label).chain(&varying).map(String::as_str).collect();
    let grouping: Vec<String> = factor.columns.iter().map(|&column| quote_name(&design.groups[column])).collect();
    diagnostics::effect_varies(
        &varying,
        &factor.name,
        &format!("({}|{})", slopes.join(" + "), grouping.join(":")),
        ratio,
    )
}
