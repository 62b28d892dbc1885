//! The traces and the log-determinant, from the probes.

use super::graph::Term;
use super::lanes::{LANES, Lanes, panel_of, update, zeros};
use super::probes::{Probing, share_left, signs};
use super::system::{ACCURACY, Solving, System};
use super::tally::{Tally, Weight};
use crate::Result;
use crate::components::Variances;
use crate::engine::noise::{Noise, Replicates};
use crate::engine::scores::Diagonals;
use crate::engine::sums;
use crate::numeric::{Matrix, add_scaled, dot};

pub(super) struct Estimates {
    pub diagonals: Diagonals,
    /// `tr(V⁻¹V_k)`.
    pub traces: Vec<f64>,
    /// That of `log B + E`.
    pub log_trace: f64,
    pub noise: Noise,
}

/// `V` is linear in the variances, so the traces, times the variances, sum to the number of rows. Holding the estimates
/// to that removes most of the noise from those of the units.
struct Balance<'v> {
    variances: &'v Variances,
    /// The change in each trace that adds 1 to that sum.
    shares: Vec<f64>,
}

impl<'v> Balance<'v> {
    fn new(system: &System, variances: &'v Variances) -> Self {
        let (groups, weights) = (system.graph.groups, &system.weighed.units);
        let (mut shares, first) = (vec![0.0; variances.len()], variances.residual_place());
        if system.graph.has_one_noise() {
            shares[first] = 1.0;
        } else {
            for (unit, (weight, own)) in weights.iter().zip(groups.weights()).enumerate() {
                shares[first + groups.residual_group(unit)] += weight / own;
            }
            groups.cell_term().into_iter().for_each(|term| shares[term] = weights.iter().sum());
        }
        let total = dot(&shares, variances);
        Self { variances, shares: shares.iter().map(|share| share / total).collect() }
    }

    fn held_to(&self, total: f64, mut traces: Vec<f64>) -> Vec<f64> {
        let shortfall = total - dot(&traces, self.variances);
        add_scaled(&mut traces, shortfall, &self.shares);
        traces
    }
}

pub(super) fn estimate(solving: &mut Solving, probing: &Probing, variances: &Variances) -> Result<Estimates> {
    let (system, mut log_trace, mut noise) = (solving.system, 0.0, Vec::new());
    let (System { graph, coarse, .. }, mut tally, balance) =
        (system, Tally::new(system, solving.care), Balance::new(system, variances));
    let tolerance = |term: &Term| ACCURACY * term.places.clone().map(|i| system.reliability(i)).sum::<f64>().sqrt();
    let tolerances: Vec<f64> = graph.inner().iter().map(tolerance).collect();
    // With `X = A⁻¹F`, the coarse part of `A⁻¹ − I` is `NX' + ΠXN'`.
    for first in (0..tolerances.len()).step_by(LANES) {
        let mut right = solving.variables(panel_of(&coarse.images, first), Lanes::of(&tolerances[first..]))?;
        let amounts = coarse.along(&right);
        update(&mut right, |i, own| own * 2.0 - coarse.spread(i, &amounts));
        tally.set_pairs(&panel_of(&coarse.columns, first), &right);
        tally.take_from_rest(None, Weight::EXACT);
    }
    for (k, term) in graph.inner().iter().enumerate() {
        let (count, mut probes, mut coupled) = (probing.count(term.number), zeros(graph.size()), zeros(graph.size()));
        let (mut heights, mut scores) = (Vec::new(), Matrix::zeros(0, graph.groups.pattern.len()));
        let share = share_left(term.places.len(), count);
        let weight = Weight { each: 1.0 / count as f64, in_error: share / (count / LANES) as f64 };
        for first in (0..count).step_by(LANES) {
            let signs = signs(term.partition, probing, count, first);
            update(&mut probes[term.places.clone()], |level, _| Lanes::of_signs(signs[level]));
            solving.couple(&probes, &mut coupled);
            let solved = solving.fine(coupled.clone(), Lanes([tolerances[k]; LANES]))?;
            let (taken, forms) = tally.take_probes(k, &probes, &coupled, &solved, weight);
            log_trace += forms.total() / count as f64;
            heights.extend((forms * -0.5).0);
            (0..LANES).for_each(|lane| {
                scores.push_row(balance.held_to(0.0, taken.iter().map(|own| 0.5 * own.0[lane]).collect()))
            });
        }
        let name = term.partition.name.clone();
        noise.push(Replicates { term: term.number, name, share, heights, scores });
    }
    let groups = graph.groups;
    let (diagonals, doubt, traces) =
        tally.finish(|diagonals| sums::traces(groups, diagonals, &groups.pooled_df(), variances));
    Ok(Estimates {
        diagonals,
        traces: balance.held_to(groups.observations, traces),
        log_trace,
        noise: Noise { terms: noise, doubt },
    })
}
