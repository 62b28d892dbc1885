//! The diagonal of `V⁻¹` on the levels and on the units, as pairs of vectors are taken from it.
//!
//! Each entry needs a form `a'A⁻¹a`. That is `a'a`, plus a sum of products `(a'left)(a'right)`: an exact pair for each
//! coarse column, and the mean over the probes `z` of the pairs `z` and `B⁻¹Ez`. A parent's variables reach all its
//! children, so their part of `a'a` is left to its probes too.

use super::conjugate::Solved;
use super::lanes::{LANES, Lanes, sweep, update, zeros};
use super::system::{Care, System};
use crate::engine::scores::Diagonals;
use crate::numeric::{Matrix, vectorised};
use crate::threads;

/// Units in one task.
const SHARE: usize = 8192;
/// No entry is left below this multiple of its Monte Carlo error. A residual is divided by the root of its entry, and
/// one that noise had brought near zero would pass for an outlier.
const LEAST_ERRORS: f64 = 2.0;

/// How the pairs in the lanes count.
#[derive(Clone, Copy)]
pub(super) struct Weight {
    /// Each one's, in an entry.
    pub each: f64,
    /// That of their variance, in the entry's squared error.
    pub in_error: f64,
}

impl Weight {
    pub const EXACT: Self = Self { each: 1.0, in_error: 0.0 };

    #[inline(always)]
    fn take(self, products: Lanes, entry: &mut f64, squared_error: &mut f64) {
        let total = products.total();
        *entry -= self.each * total;
        if self.in_error > 0.0 {
            *squared_error +=
                self.in_error * ((products * products).total() - total * total / LANES as f64) / (LANES - 1) as f64;
        }
    }
}

/// The diagonals so far, in the response's own scale, and the pair that is being taken from them.
pub(super) struct Tally<'s> {
    system: &'s System<'s>,
    levels: Vec<f64>,
    units: Vec<f64>,
    /// The squared error of each entry.
    level_errors: Vec<f64>,
    unit_errors: Vec<f64>,
    left: Vec<Lanes>,
    right: Vec<Lanes>,
}

impl<'s> Tally<'s> {
    /// With `a'a` alone.
    pub fn new(system: &'s System<'s>, care: Care) -> Self {
        let System { graph, weighed, outer_spreads, scaling, coarse, variances, unit, .. } = system;
        let (precision, mut levels) = (1.0 / unit, Vec::new());
        let mut spreads: Vec<f64> = scaling.scales.iter().map(|scale| scale * scale).collect();
        for (term, variance) in graph.inner().iter().zip(variances) {
            let known = |i: usize| system.reliability(i) - spreads[i] / variance * coarse.diagonal[i];
            levels.extend(term.places.clone().map(|i| precision * known(i) / variance));
            if graph.is_parent(term) {
                spreads[term.places.clone()].fill(0.0);
            }
        }
        let linked = weighed.from_outer.squares(&spreads);
        for ((spread, total), linked) in outer_spreads.iter().zip(&weighed.totals[graph.size()..]).zip(&linked) {
            let kept = spread / variances[variances.len() - 1];
            levels.push(precision * kept * (total - kept * linked));
        }
        let of_unit = |unit: usize| {
            let (level, weight) = (graph.outer().partition.level_of[unit] as usize, weighed.units[unit]);
            let mut variance = outer_spreads[level] * (1.0 + outer_spreads[level] * linked[level]);
            for (pair, term) in graph.inner().iter().enumerate() {
                let link = weighed.from_outer.of_unit(pair, unit, &weighed.units);
                variance += spreads[term.place_of(unit)] * (1.0 - 2.0 * outer_spreads[level] * link);
            }
            precision * weight * (1.0 - weight * variance)
        };
        let count = if care.of_units || !graph.has_one_noise() { weighed.units.len() } else { 0 };
        let units = Matrix::column_of(count, of_unit).into_values();
        Self {
            system,
            level_errors: vec![0.0; levels.len()],
            levels,
            unit_errors: vec![0.0; units.len()],
            units,
            left: zeros(graph.levels()),
            right: zeros(graph.levels()),
        }
    }

    pub fn set_pairs(&mut self, left: &[Lanes], right: &[Lanes]) {
        for (effects, variables) in [(&mut self.left, left), (&mut self.right, right)] {
            self.system.scaling.set_effects(effects, |i| variables[i]);
            self.system.follow(effects);
        }
    }

    /// Takes the pairs from the diagonal of one of the graph's terms, and gives what each takes from
    /// its trace. `known` is a part of the right variables whose mean that diagonal has already.
    fn take_from_term(&mut self, k: usize, known: Option<&[Lanes]>, weight: Weight) -> Lanes {
        let System { graph, scaling, variances, unit, .. } = self.system;
        let (places, scale) = (graph.terms[k].places.clone(), 1.0 / (unit * variances[k].powi(2)));
        let entries = self.levels[places.clone()].iter_mut().zip(&mut self.level_errors[places.clone()]);
        sweep(&mut entries.collect::<Vec<_>>(), |level, (entry, error)| {
            let i = places.start + level;
            let right = known.map_or(self.right[i], |known| self.right[i] - known[i] * scaling.scales[i]);
            let product = self.left[i] * right * scale;
            weight.take(product, entry, error);
            product
        })
    }

    /// The same for the units, and for all the terms but one. It gives a value for each variance.
    pub fn take_from_rest(&mut self, but: Option<usize>, weight: Weight) -> Vec<Lanes> {
        let mut taken = self.take_from_units(weight);
        for (k, term) in self.system.graph.terms.iter().enumerate().filter(|&(k, _)| Some(k) != but) {
            taken[term.number] = self.take_from_term(k, None, weight);
        }
        taken
    }

    /// Takes in some probes of one term, with `E` times them and the solve of that. Gives what each takes from each
    /// trace, and adds to the log-determinant.
    pub fn take_probes(
        &mut self,
        k: usize,
        probes: &[Lanes],
        coupled: &[Lanes],
        solved: &Solved,
        weight: Weight,
    ) -> (Vec<Lanes>, Lanes) {
        let (graph, mut forms) = (self.system.graph, solved.log_form());
        let is_parent = graph.is_parent(&graph.terms[k]);
        self.set_pairs(probes, &solved.solution);
        let own = self.take_from_term(k, Some(coupled).filter(|_| !is_parent), weight);
        if is_parent {
            update(&mut self.right, |i, right| right + self.left[i]);
            forms = graph.terms[k].places.clone().fold(forms, |forms, i| forms - probes[i] * coupled[i]);
        }
        let mut taken = self.take_from_rest(Some(k), weight);
        taken[graph.terms[k].number] = own;
        (taken, forms)
    }

    /// With one noise, its trace follows from the others, and is not summed here.
    fn take_from_units(&mut self, weight: Weight) -> Vec<Lanes> {
        let (System { graph, weighed, unit, .. }, left, right) = (self.system, &self.left, &self.right);
        let (groups, precision, is_summed) = (graph.groups, 1.0 / unit, !graph.has_one_noise());
        let (cell_term, first_residual) = (groups.cell_term(), groups.pattern.residuals.start);
        let of_task = |(task, (entries, errors)): (usize, (&mut [f64], &mut [f64]))| {
            let mut taken = vec![Lanes::default(); groups.pattern.len()];
            vectorised(
                #[inline(always)]
                || {
                    for (unit, (entry, error)) in (task * SHARE..).zip(entries.iter_mut().zip(errors)) {
                        let (mut own_left, mut own_right) = (Lanes::default(), Lanes::default());
                        for place in graph.terms.iter().map(|term| term.place_of(unit)) {
                            (own_left, own_right) = (own_left + left[place], own_right + right[place]);
                        }
                        let product = own_left * own_right * (precision * weighed.units[unit].powi(2));
                        weight.take(product, entry, error);
                        if is_summed {
                            taken[first_residual + groups.residual_group(unit)] +=
                                product * groups.weights()[unit].recip();
                            cell_term.into_iter().for_each(|term| taken[term] += product);
                        }
                    }
                },
            );
            taken
        };
        let parts =
            threads::map(self.units.chunks_mut(SHARE).zip(self.unit_errors.chunks_mut(SHARE)).enumerate(), of_task);
        (0..groups.pattern.len()).map(|k| Lanes::sum_of(parts.iter().map(|part| part[k]).collect())).collect()
    }

    /// The diagonals, their doubt as [`Noise`](crate::engine::Noise) has it, and what `unbiased` makes of them before
    /// any entry is raised.
    pub fn finish<T>(mut self, unbiased: impl FnOnce(&Diagonals) -> T) -> (Diagonals, f64, T) {
        let System { graph, weighed, variances, unit, .. } = self.system;
        let of_terms = |levels: &[f64]| {
            let mut terms = vec![None; graph.groups.terms.len()];
            graph.terms.iter().for_each(|term| terms[term.number] = Some(levels[term.places.clone()].to_vec()));
            terms
        };
        let mut diagonals = Diagonals { units: self.units, terms: of_terms(&self.levels) };
        let (made, shared) = (unbiased(&diagonals), variances.iter().sum::<f64>());
        // Gives the doubt. By Cauchy and Schwarz, an entry is at least the reciprocal of the variance of its mean.
        let raise = |entries: &mut [f64], errors: &[f64], weights: &[f64]| {
            let of_task = |((entries, errors), weights): ((&mut [f64], &[f64]), &[f64])| {
                let of_entry = |((entry, error), weight): ((&mut f64, &f64), &f64)| {
                    *entry =
                        entry.max(LEAST_ERRORS * error.max(0.0).sqrt()).max(weight / (unit * (1.0 + shared * weight)));
                    error / (*entry * *entry)
                };
                entries.iter_mut().zip(errors).zip(weights).map(of_entry).sum::<f64>()
            };
            let tasks = entries.chunks_mut(SHARE).zip(errors.chunks(SHARE)).zip(weights.chunks(SHARE));
            threads::map(tasks, of_task).iter().sum::<f64>() / errors.len().max(1) as f64
        };
        let mut doubt = raise(&mut diagonals.units, &self.unit_errors, &weighed.units);
        for places in graph.terms.iter().map(|term| &term.places) {
            let (errors, totals) = (&self.level_errors[places.clone()], &weighed.totals[places.clone()]);
            doubt = doubt.max(raise(&mut self.levels[places.clone()], errors, totals));
        }
        (Diagonals { terms: of_terms(&self.levels), ..diagonals }, doubt, made)
    }
}
