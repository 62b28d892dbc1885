//! The criterion and its derivatives, from one factorisation.

use super::start;
use super::structure::Structure;
use super::system::System;
use crate::components::{Components, Owner, Variances};
use crate::engine::interface::Engine;
use crate::engine::point::{Criterion, Point};
use crate::engine::scores::{LevelScores, Products};
use crate::numeric::{Matrix, dot, log_product};
use crate::problem::Problem;
use crate::{Result, Watch};

/// The error of an evaluation, in machine precisions for each unit of the ratio in [`Blocked::rounding`], as measured.
const ROUNDING_RATE: f64 = 0.2;
/// Nanoseconds for each cell and column: for the sweeps, and for each further column of the cross-products.
const SWEEP_TIME: f64 = 10.0;
const PRODUCT_TIME: f64 = 0.1;

pub(crate) struct Blocked<'p> {
    problem: &'p Problem,
    structure: Structure,
    levels: Components<f64>,
    log_counts: f64,
    watch: &'p Watch,
}

impl<'p> Blocked<'p> {
    pub fn new(problem: &'p Problem, watch: &'p Watch) -> Result<Self> {
        let log_counts = log_product(&problem.groups.counts);
        Ok(Self {
            problem,
            structure: Structure::new(&problem.groups)?,
            levels: problem.groups.variance_levels(),
            log_counts,
            watch,
        })
    }

    /// `T'V⁻¹V_kV⁻¹T` for each variance.
    fn grams(&self, products: &Products, residual_variance: f64) -> Components<Matrix> {
        let groups = &*self.problem.groups;
        let mut residual = products.cells.weighted_gram(|cell| 1.0 / groups.counts[cell]);
        residual.add_scaled(residual_variance.powi(-2), &self.problem.within);
        Components::new((0..groups.terms.len()).map(|k| products.of(k).weighted_gram(|_| 1.0)), residual)
    }

    /// Elimination loses the digits by which a level's effect outweighs the noise in its mean.
    fn rounding(&self, variances: &Variances) -> f64 {
        let groups = &*self.problem.groups;
        let scaled = |k: usize| variances[k] * groups.observations / self.levels[k];
        let is_noise = |k: &usize| self.levels[*k] >= groups.cells.len() as f64;
        let noise: f64 = (0..variances.len()).filter(is_noise).map(scaled).sum();
        ROUNDING_RATE * f64::EPSILON * (0..variances.len()).map(scaled).sum::<f64>() / noise
    }

    /// `w_j'V⁻¹w_k`, where `w_k = V_kPy`.
    fn working_products(&self, system: &System, products: &Products, point: &Point) -> Matrix {
        let groups = &*self.problem.groups;
        let (residual, cell_term) = (point.variances.index_of(Owner::Residual), groups.cell_term());
        let scores: Vec<Option<Vec<f64>>> = (0..groups.terms.len())
            .map(|k| (Some(k) != cell_term).then(|| products.of(k).apply(&point.residual)))
            .collect();
        let working = Matrix::from_row_fn(groups.cells.len(), point.variances.len(), |cell, row| {
            let own = dot(products.cells.row(cell), &point.residual);
            for ((value, scores), term) in row.iter_mut().zip(&scores).zip(&groups.terms) {
                *value = scores.as_ref().map_or(own, |scores| scores[term.level_of[cell] as usize]);
            }
            row[residual] = own / groups.counts[cell];
        });
        let mut products = system.quadratic(&working);
        products[(residual, residual)] +=
            self.problem.within.quadratic(&point.residual) / point.variances.residual().powi(3);
        products
    }
}

impl Engine for Blocked<'_> {
    fn evaluate(&self, variances: &Variances, criterion: &Criterion) -> Result<Option<Point>> {
        self.watch.check()?;
        let groups = &*self.problem.groups;
        let (n, residual_variance) = (groups.observations, *variances.residual());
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
            Components::new((0..groups.terms.len()).map(|k| diagonals.of(k).iter().sum()), residual_trace).to_vec(),
        );
        (point.scores, point.rounding) = (Some(LevelScores { products, diagonals }), self.rounding(variances));
        Ok(Some(point))
    }

    fn start(&self) -> Variances {
        start::start(self.problem)
    }

    fn levels(&self) -> &Components<f64> {
        &self.levels
    }

    fn effort(&self) -> f64 {
        let width = (self.problem.means.columns() + self.problem.groups.terms.len()) as f64;
        self.structure.effort + self.problem.means.rows() as f64 * width * (SWEEP_TIME + PRODUCT_TIME * width)
    }

    fn watch(&self) -> &Watch {
        self.watch
    }
}
