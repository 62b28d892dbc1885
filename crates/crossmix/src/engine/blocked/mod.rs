//! Any set of random intercepts on any pattern of cells, by block elimination.
//!
//! The rows split into deviations within cells, which carry only the residual variance, and cell means. The means'
//! covariance is factored in [`System`].

mod arrow;
mod dense;
mod ordering;
mod posterior;
mod solve;
mod start;
mod structure;
mod system;

pub(crate) use posterior::{Diagonals, Posterior};
pub(crate) use solve::Products;
pub(crate) use structure::Structure;
pub(crate) use system::System;

use super::{Criterion, Engine, Point};
use crate::numeric::{Matrix, dot, log_product};
use crate::problem::{Groups, Problem};
use crate::{Result, Watch};

/// What an evaluation knows about each level.
#[derive(Clone)]
pub(crate) struct LevelScores {
    pub products: Products,
    pub diagonals: Diagonals,
}

impl Groups {
    /// The row of [`Products::of`] and [`Diagonals::of`] that holds this level of this term.
    pub fn score_row(&self, term: usize, level: usize) -> usize {
        let term = &self.terms[term];
        if term.levels() == self.cells.len() { term.first_cell[level] as usize } else { level }
    }
}

pub(crate) struct Blocked<'p> {
    problem: &'p Problem,
    structure: Structure,
    log_counts: f64,
    watch: &'p Watch,
}

impl<'p> Blocked<'p> {
    pub fn new(problem: &'p Problem, watch: &'p Watch) -> Result<Self> {
        let log_counts = log_product(&problem.groups.counts);
        Ok(Self { problem, structure: Structure::new(&problem.groups)?, log_counts, watch })
    }

    /// `T'V⁻¹V_kV⁻¹T` for each variance.
    fn grams(&self, products: &Products, residual_variance: f64) -> Vec<Matrix> {
        let groups = &*self.problem.groups;
        let mut grams: Vec<Matrix> = (0..groups.terms.len()).map(|k| products.of(k).weighted_gram(|_| 1.0)).collect();
        let mut residual = products.cells.weighted_gram(|cell| 1.0 / groups.counts[cell]);
        residual.add_scaled(residual_variance.powi(-2), &self.problem.within);
        grams.push(residual);
        grams
    }

    /// `w_j'V⁻¹w_k`, where `w_k = V_kPy`.
    fn working_products(&self, system: &System, products: &Products, point: &Point) -> Matrix {
        let groups = &*self.problem.groups;
        let (residual, cell_term) = (groups.terms.len(), groups.cell_term());
        let scores: Vec<Option<Vec<f64>>> =
            (0..residual).map(|k| (Some(k) != cell_term).then(|| products.of(k).apply(&point.residual))).collect();
        let working = Matrix::from_row_fn(groups.cells.len(), residual + 1, |cell, row| {
            let own = dot(products.cells.row(cell), &point.residual);
            for ((value, scores), term) in row.iter_mut().zip(&scores).zip(&groups.terms) {
                *value = scores.as_ref().map_or(own, |scores| scores[term.level_of[cell] as usize]);
            }
            row[residual] = own / groups.counts[cell];
        });
        let mut products = system.quadratic(&working);
        products[(residual, residual)] +=
            self.problem.within.quadratic(&point.residual) / point.residual_variance().powi(3);
        products
    }
}

impl Engine for Blocked<'_> {
    fn evaluate(&self, variances: &[f64], criterion: &Criterion) -> Result<Option<Point>> {
        self.watch.check()?;
        let groups = &*self.problem.groups;
        let (n, residual_variance) = (groups.observations, variances[groups.terms.len()]);
        let within_df = n - groups.cells.len() as f64;
        let Some(system) = System::new(&self.structure, &groups.counts, variances, self.watch)? else {
            return Ok(None);
        };
        let log_determinant = system.log_determinant + self.log_counts + within_df * residual_variance.ln();
        let products = system.solve(&self.problem.means);
        let Some(mut point) =
            Point::new(variances, criterion, n, log_determinant, self.grams(&products, residual_variance))
        else {
            return Ok(None);
        };
        point.set_average(&self.working_products(&system, &products, &point));

        let diagonals = system.invert(self.watch)?.diagonals();
        let shares: Vec<f64> = groups.counts.iter().map(|count| 1.0 / count).collect();
        let residual_trace = dot(&diagonals.cells, &shares) + within_df / residual_variance;
        point.set_traces(
            (0..groups.terms.len()).map(|k| diagonals.of(k).iter().sum()).chain([residual_trace]).collect(),
        );
        point.levels = Some(LevelScores { products, diagonals });
        Ok(Some(point))
    }

    fn start(&self) -> Vec<f64> {
        start::start(self.problem)
    }

    fn effort(&self) -> f64 {
        let width = (self.problem.means.columns() + self.problem.groups.terms.len()) as f64;
        self.structure.effort + self.problem.means.rows() as f64 * width * (10.0 + 0.1 * width)
    }

    fn watch(&self) -> &Watch {
        self.watch
    }
}
