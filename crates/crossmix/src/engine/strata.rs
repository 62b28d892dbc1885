//! The engine for balanced data. It sums over five strata, so an evaluation costs the same at every n.

use std::sync::atomic::{AtomicUsize, Ordering};

use super::interface::Engine;
use super::point::{Criterion, Information, Point};
use crate::components::{Components, Variances};
use crate::numeric::{Matrix, dot, residual_mean_square};
use crate::problem::{ABSENT, Layout, NO_NOISE, Problem, Stratum};
use crate::{Result, Watch};

pub(crate) struct Strata<'p> {
    strata: Vec<Stratum>,
    start: Variances,
    levels: Components<f64>,
    n: f64,
    evaluations: AtomicUsize,
    watch: &'p Watch,
}

impl<'p> Strata<'p> {
    pub fn new(problem: &Problem, layout: &Layout, watch: &'p Watch) -> Self {
        let (strata, n) = (problem.strata(layout), problem.groups.observations);
        // The ANOVA estimates. A stratum with no degrees of freedom left is given the working response's variance, 1.
        let [within, cell, row, column, _] =
            strata.each_ref().map(|stratum| residual_mean_square(&stratum.products, stratum.df, ABSENT * n));
        let levels = problem.groups.variance_levels();
        let mut start = levels.map(|_, _| 0.0);
        *start.residual_mut() = within.into_iter().chain(cell).find(|&square| square > NO_NOISE).unwrap_or(1.0);
        for (term, stratum, square) in [(layout.cell, 1, cell), (layout.row, 2, row), (layout.column, 3, column)] {
            if let Some(k) = term {
                let multipliers = &strata[stratum].multipliers;
                start[k] = square.map_or(1.0, |square| (square - dot(multipliers, &start)).max(0.0) / multipliers[k]);
            }
        }
        // With no replicates the first stratum is empty, but for any token noise.
        let is_used = |(s, stratum): &(usize, Stratum)| stratum.df > 0.0 || (*s == 0 && problem.token_noise > 0.0);
        let strata = strata.into_iter().enumerate().filter(is_used).map(|(_, stratum)| stratum).collect();
        Self { strata, start, levels, n, evaluations: AtomicUsize::new(0), watch }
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
    fn evaluate(&self, variances: &Variances, criterion: &Criterion) -> Result<Option<Point>> {
        self.evaluations.fetch_add(1, Ordering::Relaxed);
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
        let (grams, traces) = (variances.map(|k, _| gram(k)), (0..variances.len()).map(trace).collect());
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

    fn start(&self) -> Variances {
        self.start.clone()
    }

    fn levels(&self) -> &Components<f64> {
        &self.levels
    }

    fn effort(&self) -> f64 {
        0.6 * (self.strata[0].products.rows() as f64).powi(3)
    }

    fn evaluations(&self) -> usize {
        self.evaluations.load(Ordering::Relaxed)
    }

    fn watch(&self) -> &Watch {
        self.watch
    }
}
