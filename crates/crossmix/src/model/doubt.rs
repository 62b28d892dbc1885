//! The error of a predicted effect, with that of the coefficients and of the variances in it.
//!
//! With `B` the shrinkage of a level, its mean squared error is linear in the true `G`: the plug-in value, plus
//! `(I − B)(G − Ĝ)(I − B)'`. Kackar and Harville's term, taken twice as by Prasad and Rao (1990), stands for `G − Ĝ`.
//! It does not vanish when `Ĝ` does.

use super::estimates::Model;
use crate::components::Block;
use crate::numeric::{Matrix, OrderedCholesky, SINGULAR, Spectrum};

/// An axis along which the effects are less reliable than this has no variance, and too few digits to divide by.
const NO_RELIABILITY: f64 = 1e-8;

/// For one term, on its working columns.
pub(crate) struct Doubt {
    covariance: Matrix,
    /// Its inverse, on the axes that have a variance.
    inverse: Matrix,
    shortfall: Matrix,
    /// The term's effective levels, less what the fixed terms take.
    pub df: f64,
}

impl Doubt {
    /// What the doubt in the variances adds to a level's plug-in error.
    pub fn allowance(&self, plug_in: &Matrix) -> Matrix {
        let (mut unexplained, mut kept) = (plug_in.clone(), Matrix::identity(plug_in.rows()));
        unexplained.add_scaled(-1.0, &self.covariance);
        kept.add_scaled(1.0, &unexplained.times(&self.inverse));
        kept.sandwich(&self.shortfall)
    }
}

impl Model {
    /// That of each term.
    pub(crate) fn doubts(&self) -> Vec<Doubt> {
        let (estimates, pattern) = (&*self.estimates, &*self.groups.pattern);
        let factor = OrderedCholesky::new(&estimates.information, SINGULAR);
        let kept = Matrix::from_fn(pattern.len(), factor.kept.len(), |k, i| f64::from(k == factor.kept[i]));
        let variance_covariance = kept.sandwich(&factor.inverse());
        let df_of = |columns: &mut dyn Iterator<Item = usize>| {
            columns
                .map(|k| 0.5 * estimates.traces[k].powi(2) / estimates.information[(k, k)])
                .fold(f64::INFINITY, f64::min)
                .max(1.0)
        };
        // The mean of `Z_i'PZ_i`, which is the inverse of G plus a level's noise.
        let precision = |block: &Block| {
            let mut columns = block.columns.clone().map(|a| pattern.columns(block.term).start + a);
            block.packing.gradient(&estimates.traces).scaled(1.0 / df_of(&mut columns))
        };
        let inverse = |block: &Block| {
            let root = Spectrum::of(&precision(block)).map(|value| value.max(0.0).sqrt());
            let reliabilities = Spectrum::of(&root.sandwich(&block.packing.matrix(&estimates.variances)));
            root.sandwich(&reliabilities.map(|value| if value > NO_RELIABILITY { 1.0 / value } else { 0.0 }))
        };
        let doubt = |term: usize| Doubt {
            covariance: estimates.variances.of_term(term),
            inverse: pattern.by_blocks(term, inverse),
            shortfall: pattern.by_blocks(term, |block| self.shortfall(block, &precision(block), &variance_covariance)),
            df: df_of(&mut pattern.columns(term)),
        };
        (0..self.groups.terms.len()).map(doubt).collect()
    }

    /// `2 E[(Ĝ − G) precision (Ĝ − G)]`, and what REML would add to a Laplace fit.
    fn shortfall(&self, block: &Block, precision: &Matrix, variance_covariance: &Matrix) -> Matrix {
        let (size, to_reml) = (block.packing.size, &self.estimates.sampling.to_reml);
        let mut places = vec![0; size * size];
        block.packing.entries().for_each(|(a, b, k)| (places[a * size + b], places[b * size + a]) = (k, k));
        let entry = |a: usize, b: usize| {
            let part = |at: usize| {
                variance_covariance[(places[a * size + at / size], places[b * size + at % size])]
                    * precision.values()[at]
            };
            2.0 * (0..size * size).map(part).sum::<f64>()
        };
        let mut shortfall = Matrix::from_fn(size, size, entry);
        if to_reml.len() == self.groups.pattern.len() {
            shortfall.add_scaled(1.0, &Spectrum::of(&block.packing.matrix(to_reml)).map(|value| value.max(0.0)));
        }
        shortfall
    }

    /// A level's error if the variances were known: its `conditional` covariance, and what the coefficients add.
    pub(crate) fn plug_in_error(&self, term: usize, level: usize, conditional: &Matrix) -> Matrix {
        let (rows, size, coefficients) =
            (&self.estimates.effects[term], conditional.rows(), &self.estimates.sampling.covariance);
        let mut error =
            Matrix::from_fn(size, coefficients.rows(), |a, j| rows[(level * size + a, j)]).sandwich(coefficients);
        error.add_scaled(1.0, conditional);
        error
    }
}
