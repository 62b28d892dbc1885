//! Balanced data: V has five eigenspaces, the strata, so an evaluation costs the same at every n (paper, section 2).

use super::{Criterion, Engine, Information, Point};
use crate::numeric::{Matrix, dot, residual_mean_square};
use crate::problem::{Groups, Problem};
use crate::{Result, Watch};

/// Which random terms are the rows, the columns and the cells of a complete, evenly filled grid.
/// A term that is absent has variance zero, and its stratum is pooled with the next finer one.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub row: Option<usize>,
    pub column: Option<usize>,
    pub cell: Option<usize>,
}

/// A variable's cell means, split as in the paper's section 2.
pub(crate) struct Parts {
    pub grand: f64,
    pub row: Vec<f64>,
    pub column: Vec<f64>,
    pub cell: Vec<f64>,
}

impl Layout {
    pub fn find(groups: &Groups) -> Option<Self> {
        let (cells, cell) = (groups.cells.len(), groups.cell_term());
        if groups.counts.iter().any(|&count| count != groups.counts[0]) {
            return None;
        }
        match (0..groups.terms.len()).filter(|&k| Some(k) != cell).collect::<Vec<_>>()[..] {
            [] => Some(Self { row: cell, column: None, cell: None }),
            [row] => {
                let sizes = groups.terms[row].totals(|_| 1.0);
                sizes.iter().all(|&size| size == sizes[0]).then_some(Self { row: Some(row), column: None, cell })
            }
            [row, column] if groups.terms[row].levels() * groups.terms[column].levels() == cells => {
                let (a, b) = (&groups.terms[row], &groups.terms[column]);
                let mut filled = vec![false; cells];
                a.level_of
                    .iter()
                    .zip(&b.level_of)
                    .for_each(|(&i, &j)| filled[i as usize * b.levels() + j as usize] = true);
                filled.iter().all(|&filled| filled).then_some(Self { row: Some(row), column: Some(column), cell })
            }
            _ => None,
        }
    }

    pub fn split(&self, groups: &Groups, mut cell: Vec<f64>) -> Parts {
        let cells = cell.len() as f64;
        let grand = cell.iter().sum::<f64>() / cells;
        cell.iter_mut().for_each(|value| *value -= grand);
        let mut sweep = |term: Option<usize>| {
            let Some(term) = term.map(|k| &groups.terms[k]) else { return Vec::new() };
            let share = term.levels() as f64 / cells;
            let means = term.totals(|c| cell[c] * share);
            cell.iter_mut().zip(&term.level_of).for_each(|(value, &level)| *value -= means[level as usize]);
            means
        };
        Parts { grand, row: sweep(self.row), column: sweep(self.column), cell }
    }

    /// The within, cell, row, column and mean strata. Some may have no degrees of freedom.
    pub fn strata(&self, problem: &Problem) -> [Stratum; 5] {
        let groups = &*problem.groups;
        let (n, cells) = (groups.observations, groups.cells.len() as f64);
        let parts: Vec<Parts> =
            (0..problem.means.columns()).map(|j| self.split(groups, problem.means.column(j))).collect();
        let levels = |term: Option<usize>| term.map_or(1.0, |k| groups.terms[k].levels() as f64);
        let stratum = |df: f64, terms: &[Option<usize>], products: Matrix| {
            let multiplier = |k: usize| if terms.contains(&Some(k)) { n / levels(Some(k)) } else { 0.0 };
            Stratum { df, multipliers: (0..groups.terms.len()).map(multiplier).chain([1.0]).collect(), products }
        };
        let products = |part: fn(&Parts) -> &[f64]| {
            let mut values = Matrix::with_room(parts.len(), part(&parts[0]).len());
            parts.iter().for_each(|parts| values.push_row(part(parts).iter().copied()));
            Matrix::product(values.view(), values.view().transpose()).scaled(n / values.columns().max(1) as f64)
        };
        let (g, h) = (levels(self.row), levels(self.column));
        [
            stratum(n - cells, &[], problem.within.clone()),
            stratum(cells - g - h + 1.0, &[self.cell], products(|parts| &parts.cell)),
            stratum(g - 1.0, &[self.cell, self.row], products(|parts| &parts.row)),
            stratum(h - 1.0, &[self.cell, self.column], products(|parts| &parts.column)),
            stratum(1.0, &[self.cell, self.row, self.column], products(|parts| std::slice::from_ref(&parts.grand))),
        ]
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Stratum {
    pub df: f64,
    /// The eigenvalue of V here is `multipliers · variances`.
    pub multipliers: Vec<f64>,
    /// The cross-products of `[X y]` in this stratum.
    pub products: Matrix,
}

pub(crate) struct Strata<'p> {
    strata: Vec<Stratum>,
    start: Vec<f64>,
    n: f64,
    watch: &'p Watch,
}

impl<'p> Strata<'p> {
    pub fn new(problem: &Problem, layout: &Layout, watch: &'p Watch) -> Self {
        let (strata, n) = (layout.strata(problem), problem.groups.observations);
        // The ANOVA estimates. A stratum with no degrees of freedom left is given the working response's variance, 1.
        let [within, cell, row, column, _] =
            strata.each_ref().map(|stratum| residual_mean_square(&stratum.products, stratum.df, 1e-12 * n));
        let mut start = vec![0.0; strata[0].multipliers.len()];
        start[problem.groups.terms.len()] =
            within.into_iter().chain(cell).find(|&square| square > 1e-20).unwrap_or(1.0);
        for (term, stratum, square) in [(layout.cell, 1, cell), (layout.row, 2, row), (layout.column, 3, column)] {
            if let Some(k) = term {
                let multipliers = &strata[stratum].multipliers;
                start[k] = square.map_or(1.0, |square| (square - dot(multipliers, &start)).max(0.0) / multipliers[k]);
            }
        }
        // With no replicates the first stratum is empty, but for any token noise.
        let is_used = |(s, stratum): &(usize, Stratum)| stratum.df > 0.0 || (*s == 0 && problem.token_noise > 0.0);
        let strata = strata.into_iter().enumerate().filter(is_used).map(|(_, stratum)| stratum).collect();
        Self { strata, start, n, watch }
    }

    /// `Σ value_s · multiplier_sj · multiplier_sk` over the strata.
    fn pairwise(&self, value: impl Fn(usize) -> f64) -> Matrix {
        let (size, values): (usize, Vec<f64>) = (self.start.len(), (0..self.strata.len()).map(value).collect());
        Matrix::from_fn(size, size, |j, k| {
            self.strata.iter().zip(&values).map(|(s, v)| v * s.multipliers[j] * s.multipliers[k]).sum()
        })
    }
}

impl Engine for Strata<'_> {
    fn evaluate(&self, variances: &[f64], criterion: &Criterion) -> Result<Option<Point>> {
        let eigenvalues: Vec<f64> = self.strata.iter().map(|stratum| dot(&stratum.multipliers, variances)).collect();
        let each = || self.strata.iter().zip(&eigenvalues);
        let width = self.strata[0].products.rows();
        let gram = |k: usize| {
            let mut gram = Matrix::zeros(width, width);
            each().for_each(|(s, eigenvalue)| gram.add_scaled(s.multipliers[k] / eigenvalue.powi(2), &s.products));
            gram
        };
        let trace = |k: usize| each().map(|(s, eigenvalue)| s.df * s.multipliers[k] / eigenvalue).sum::<f64>();
        let log_determinant = each().map(|(s, eigenvalue)| s.df * eigenvalue.ln()).sum();
        let (grams, traces) = (0..variances.len()).map(|k| (gram(k), trace(k))).unzip();
        let Some(mut point) = Point::new(variances, criterion, self.n, log_determinant, grams) else { return Ok(None) };

        point.set_traces(traces);
        point.set_average(
            &self.pairwise(|s| self.strata[s].products.quadratic(&point.residual) / eigenvalues[s].powi(3)),
        );
        let ml = self.pairwise(|s| 0.5 * self.strata[s].df / eigenvalues[s].powi(2));
        let mut reml =
            self.pairwise(|s| -point.covariance.trace_with(&self.strata[s].products) / eigenvalues[s].powi(3));
        reml.add_scaled(1.0, &ml);
        let leverages: Vec<Matrix> =
            point.grams.iter().map(|gram| point.covariance.times(&gram.leading(width - 1))).collect();
        for (j, leverage) in leverages.iter().map(Matrix::transposed).enumerate() {
            (0..leverages.len()).for_each(|k| reml[(j, k)] += 0.5 * dot(leverage.values(), leverages[k].values()));
        }
        point.expected = Some(Information { ml, reml });
        Ok(Some(point))
    }

    fn start(&self) -> Vec<f64> {
        self.start.clone()
    }

    fn effort(&self) -> f64 {
        0.6 * (self.strata[0].products.rows() as f64).powi(3)
    }

    fn watch(&self) -> &Watch {
        self.watch
    }
}
