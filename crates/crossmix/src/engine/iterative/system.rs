//! The equations for the effects at given variances. Everything here is in units of the largest residual variance.
//!
//! With the outer term eliminated, the inner effects have the precision `1/variance + M`. In the variables of the
//! [`Scaling`] that matrix is `A = I − E₀`.

use super::coarse::Coarse;
use super::conjugate::{self, Limits, MOST_STEPS, Solved};
use super::graph::{Graph, Term, Weighed};
use super::lanes::{LANES, Lanes, panel_of, set_panel, update, zeros};
use super::scaling::{Scaling, spread};
use crate::components::Variances;
use crate::engine::interface::ALMOST_ZERO;
use crate::engine::scores::Products;
use crate::numeric::{Matrix, add_scaled, log_product, with_fixed_width};
use crate::{Result, Watch, threads};

/// The error of a solve, as a share of the root of the levels behind a trace. Differences of the traces, which give
/// the information, magnify it a thousand times.
pub(super) const ACCURACY: f64 = 1e-6;
/// Units in one task.
const SHARE: usize = 8192;

pub(super) struct System<'g> {
    pub graph: &'g Graph<'g>,
    pub weighed: &'g Weighed<'g>,
    /// The largest residual variance.
    pub unit: f64,
    /// The variance of each of the graph's terms.
    pub variances: Vec<f64>,
    /// The variance of each outer effect, given the inner ones.
    pub outer_spreads: Vec<f64>,
    pub scaling: Scaling<'g>,
    pub coarse: Coarse,
}

/// How far the solves go.
#[derive(Clone, Copy)]
pub(crate) struct Care {
    pub most_steps: usize,
    /// What every tolerance is multiplied by.
    pub slack: f64,
    /// Whether the units' diagonals are wanted for their own sake. With one noise, the traces can do without them.
    pub of_units: bool,
}

impl Care {
    pub const FULL: Self = Self { most_steps: MOST_STEPS, slack: 1.0, of_units: true };
}

/// A system with the memory that its solves work in.
pub(super) struct Solving<'s> {
    pub system: &'s System<'s>,
    pub care: Care,
    watch: &'s Watch,
    /// A value for each level.
    work: Vec<Lanes>,
    pub converged: bool,
}

impl<'g> System<'g> {
    /// `None` where rounding defeats it.
    pub fn new(graph: &'g Graph<'g>, weighed: &'g Weighed<'g>, variances: &Variances) -> Option<Self> {
        let unit = variances.largest_residual();
        let variances: Vec<f64> =
            graph.terms.iter().map(|term| (variances.terms()[term.number] / unit).max(ALMOST_ZERO)).collect();
        let of_outer = |&total: &f64| spread(variances[variances.len() - 1], total);
        let outer_spreads: Vec<f64> = weighed.totals[graph.size()..].iter().map(of_outer).collect();
        let scaling = Scaling::new(graph, weighed, &variances, weighed.to_outer.squares(&outer_spreads));
        let coarse = Coarse::new(graph, scaling.constants(graph));
        let mut system = Self { graph, weighed, unit, variances, outer_spreads, scaling, coarse };
        let (mut images, mut work) = (system.coarse.columns.clone(), zeros(graph.levels()));
        for first in (0..images.columns()).step_by(LANES) {
            let mut panel = panel_of(&images, first);
            system.scaling.set_effects(&mut work, |i| panel[i]);
            system.couple(&mut work, &mut panel);
            set_panel(&mut images, first, &panel);
        }
        system.coarse = std::mem::take(&mut system.coarse).with_images(graph, images)?;
        Some(system)
    }

    /// Sets the outer effects to what the inner ones make of them, with no data.
    pub fn follow(&self, effects: &mut [Lanes]) {
        let (inner, outer) = effects.split_at_mut(self.graph.size());
        self.weighed.from_outer.gather(inner, outer, |level, sum, _| sum * -self.outer_spreads[level]);
    }

    /// `E₀` times the variables whose effects are the inner part of `effects`.
    fn couple(&self, effects: &mut [Lanes], out: &mut [Lanes]) {
        self.follow(effects);
        let ((inner, outer), Weighed { to_outer, between, .. }) = (effects.split_at(self.graph.size()), self.weighed);
        to_outer.gather(outer, out, |i, sum, _| sum + inner[i] * self.scaling.taken[i]);
        between.add_product(inner, out);
        self.scaling.finish_coupling(inner, out);
    }

    /// The share of an inner level's variance that its own data would explain.
    pub fn reliability(&self, level: usize) -> f64 {
        self.scaling.scales[level].powi(2) * (self.weighed.totals[level] - self.scaling.taken[level]).max(0.0)
    }

    /// That of the covariance of the units in the response's own scale, but for `log B + E`.
    pub fn known_log_determinant(&self) -> f64 {
        let (graph, coarse) = (self.graph, &self.coarse);
        let prior: f64 = graph
            .terms
            .iter()
            .zip(&self.variances)
            .map(|(term, variance)| term.places.len() as f64 * variance.ln())
            .sum();
        let of_units = self.weighed.units.len() as f64 * self.unit.ln() - self.weighed.log_product;
        let of_levels = prior - log_product(&self.outer_spreads) - 2.0 * log_product(&self.scaling.scales);
        of_units + of_levels + coarse.log_determinant - coarse.diagonal.iter().sum::<f64>()
    }

    /// `V⁻¹` times columns of the units' values, and its sums on the levels, in the response's own scale.
    pub fn products(&self, columns: &Matrix, effects: &Matrix) -> Products {
        let (width, terms, mut units) =
            (columns.columns(), &self.graph.terms, Matrix::zeros(columns.rows(), columns.columns()));
        threads::chunks(units.values_mut(), SHARE * width, |task, rows| {
            let (first, precision) = (SHARE * task, 1.0 / self.unit);
            rows.copy_from_slice(&columns.values()[first * width..][..rows.len()]);
            with_fixed_width!(width, |width| {
                for term in terms {
                    for (unit, row) in (first..).zip(rows.chunks_exact_mut(width)) {
                        add_scaled(row, -1.0, &effects.values()[term.place_of(unit) * width..][..width]);
                    }
                }
                for (row, weight) in rows.chunks_exact_mut(width).zip(&self.weighed.units[first..]) {
                    row.iter_mut().for_each(|value| *value *= weight * precision);
                }
            })
        });
        let mut of_terms = vec![None; self.graph.groups.terms.len()];
        terms.iter().zip(self.level_products(effects)).for_each(|(term, own)| of_terms[term.number] = Some(own));
        Products { terms: of_terms, units }
    }

    /// Those sums alone, for each of the graph's terms. Unscaling the effects gives them with nothing to cancel.
    pub fn level_products(&self, effects: &Matrix) -> Vec<Matrix> {
        let of_term = |(term, variance): (&Term, &f64)| {
            let scale = 1.0 / (variance * self.unit);
            Matrix::from_row_fn(term.places.len(), effects.columns(), |level, row| {
                add_scaled(row, scale, effects.row(term.places.start + level))
            })
        };
        self.graph.terms.iter().zip(&self.variances).map(of_term).collect()
    }

    pub fn solving<'s>(&'s self, care: Care, watch: &'s Watch) -> Solving<'s> {
        Solving { system: self, care, watch, work: zeros(self.graph.levels()), converged: true }
    }
}

impl Solving<'_> {
    /// `E` times a vector.
    pub fn couple(&mut self, vector: &[Lanes], out: &mut [Lanes]) {
        let System { coarse, scaling, .. } = self.system;
        let amounts = coarse.along(vector);
        scaling.set_effects(&mut self.work, |i| vector[i] - coarse.spread(i, &amounts));
        self.system.couple(&mut self.work, out);
        coarse.eliminate(out);
    }

    /// `B⁻¹` times a vector that has no coarse part.
    pub fn fine(&mut self, right: Vec<Lanes>, tolerances: Lanes) -> Result<Solved> {
        // After one failure the answer is lost, and the rest are not worth waiting for.
        let most_steps = if self.converged { self.care.most_steps } else { 1 };
        let limits = Limits { tolerances: tolerances * self.care.slack, most_steps, watch: self.watch };
        let solved = conjugate::solve(&mut |vector, out| self.couple(vector, out), right, limits)?;
        self.converged &= solved.converged;
        Ok(solved)
    }

    /// `A⁻¹` times a vector.
    pub fn variables(&mut self, mut right: Vec<Lanes>, tolerances: Lanes) -> Result<Vec<Lanes>> {
        let amounts = self.system.coarse.eliminate(&mut right);
        let mut solution = self.fine(right, tolerances)?.solution;
        self.system.coarse.restore(&mut solution, &amounts);
        Ok(solution)
    }

    /// Takes sums on all the levels to those that are left on the inner ones, and to the outer effects given no others.
    pub fn eliminate(&self, sums: &mut [Lanes]) {
        let System { graph, weighed, outer_spreads, .. } = self.system;
        let (inner, outer) = sums.split_at_mut(graph.size());
        update(outer, |level, sum| sum * outer_spreads[level]);
        weighed.to_outer.gather(outer, inner, |_, taken, sum| sum - taken);
    }

    /// Takes those inner sums to the inner effects.
    pub fn solve_inner(&mut self, sums: &mut [Lanes], tolerance: f64) -> Result<()> {
        self.system.scaling.scale_sums(sums);
        let variables = self.variables(sums.to_vec(), Lanes([tolerance; LANES]))?;
        self.system.scaling.set_effects(sums, |i| variables[i]);
        Ok(())
    }

    /// The predicted effects for each column of `Z'W columns`, to this error in the response's own scale.
    pub fn effects(&mut self, sums: &Matrix, tolerance: f64) -> Result<Matrix> {
        let System { graph, weighed, outer_spreads, unit, .. } = self.system;
        let mut effects = Matrix::zeros(sums.rows(), sums.columns());
        for first in (0..sums.columns()).step_by(LANES) {
            let mut panel = panel_of(sums, first);
            self.eliminate(&mut panel);
            let (inner, outer) = panel.split_at_mut(graph.size());
            self.solve_inner(inner, tolerance * unit.sqrt())?;
            weighed.from_outer.gather(inner, outer, |level, taken, own| own - taken * outer_spreads[level]);
            set_panel(&mut effects, first, &panel);
        }
        Ok(effects)
    }
}
