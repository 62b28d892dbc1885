//! The maximum, with the Hessian in all the parameters from differences of the exact gradient.

use super::mode::Laplace;
use super::objective::{CLOSEST, Place};
use crate::Result;
use crate::engine::interface::too_extreme;
use crate::engine::likelihood::steadied;
use crate::numeric::{Matrix, add_scaled};
use crate::optimiser::{Evaluated, Objective, Optimum, Room, Step, maximise};

/// The step of a difference, as a share of each scale. It is also the Hessian's relative error, and the links follow it
/// so closely that one factorisation serves.
const STEP: f64 = 3e-5;
/// A Newton step below this size and gain is taken to first order. It changes the Hessian by about its size.
const LAST_SIZE: f64 = 2e-4;
const LAST_GAIN: f64 = 1e-4;
/// On a flat ridge a long step may gain nothing that could be seen.
const NO_GAIN: f64 = 1e-8;
/// After a climb, the first is nearly always enough.
const MOST_HESSIANS: usize = 12;

pub(crate) struct Summit {
    pub position: Vec<f64>,
    pub log_likelihood: f64,
    pub score: Vec<f64>,
    /// The negative Hessian.
    pub information: Matrix,
    pub links: Vec<f64>,
    pub converged: bool,
    pub iterations: usize,
}

impl Laplace<'_> {
    pub fn summit(&self) -> Result<Summit> {
        let Optimum { point: mut place, mut iterations, .. } = maximise(self, self.first()?)?;
        let (mut information, mut hessians) = (self.slope(&place).curvature, 0);
        let mut pending = self.newton_step(&place, &information);
        loop {
            place = self.after(place, pending.as_ref())?;
            self.watch.report("intervals", 0.0)?;
            (information, hessians, iterations) = (self.hessian(&place)?, hessians + 1, iterations + 1);
            pending = self.newton_step(&place, &information);
            let is_last = |step: &Step| step.size < LAST_SIZE && step.gain < LAST_GAIN;
            let converged =
                pending.as_ref().is_some_and(|step| is_last(step) || step.gain < NO_GAIN + place.rounding());
            if converged || hessians == MOST_HESSIANS {
                let none = Step { change: vec![0.0; information.rows()], size: 0.0, gain: 0.0 };
                let Step { change, gain, .. } = pending.filter(is_last).unwrap_or(none);
                let (links, mut tangent) = (place.links_after(&change).0, place.tangent);
                add_scaled(&mut tangent.position, 1.0, &change);
                add_scaled(&mut tangent.score, -1.0, &information.apply(&change));
                let (position, log_likelihood, score) = (tangent.position, tangent.height + gain, tangent.score);
                return Ok(Summit { position, log_likelihood, score, information, links, converged, iterations });
            }
        }
    }

    /// With this curvature, or with the climb's own where this one has no top.
    fn newton_step(&self, place: &Place, curvature: &Matrix) -> Option<Step> {
        let slope = self.slope(place);
        let room = Room::new(self, place.position(), &slope, None);
        Step::propose(&room, curvature, true).or_else(|| Step::propose(&room, &slope.curvature, false))
    }

    /// The place after as much of the step as goes uphill, with its mode found closely enough to take differences from.
    fn after(&self, mut place: Place, step: Option<&Step>) -> Result<Place> {
        let (slope, mut position) = (self.slope(&place), place.position().to_vec());
        match step {
            Some(step) if step.size < LAST_SIZE => add_scaled(&mut position, 1.0, &step.change),
            Some(step) => {
                place = step.take(self, &place, &Room::new(self, &position, &slope, None), 1.0)?.unwrap_or(place);
                position = place.position().to_vec();
            }
            None => {}
        }
        self.moved(&place, &position, Some(CLOSEST))?.ok_or_else(too_extreme)
    }

    /// The negative Hessian times a direction whose length is about one scale.
    fn bend_along(&self, place: &Place, direction: &[f64]) -> Result<Vec<f64>> {
        let (mut position, change) =
            (place.position().to_vec(), Vec::from_iter(direction.iter().map(|part| STEP * part)));
        add_scaled(&mut position, 1.0, &change);
        let (there, _) = self.tangent(&position, place.links_after(&change).0, STEP, false)?.ok_or_else(too_extreme)?;
        Ok(place.tangent.score.iter().zip(there.score).map(|(here, there)| (here - there) / STEP).collect())
    }

    pub(super) fn hessian(&self, place: &Place) -> Result<Matrix> {
        let (slope, width, size) = (&place.outlook.slope, place.position().len(), self.problem.groups.pattern.len());
        let mut rows = Matrix::identity(width);
        for k in (0..width).filter(|&k| !slope.is_in_cone(k) && (k != self.excess_place() || self.has_excess())) {
            let direction: Vec<f64> = (0..width).map(|j| f64::from(j == k) * slope.scales[k]).collect();
            let bend = self.bend_along(place, &direction)?;
            rows.row_mut(k).iter_mut().zip(bend).for_each(|(entry, bend)| *entry = bend / slope.scales[k]);
        }
        for cone in &slope.cones {
            let bends: Vec<Vec<f64>> =
                cone.probes(width).map(|probe| self.bend_along(place, &probe)).collect::<Result<_>>()?;
            let bends = Matrix::from_rows(width, &bends);
            cone.packing
                .places
                .iter()
                .for_each(|&k| rows.row_mut(k).copy_from_slice(&bends.sum_of_rows(&cone.of_probes(k, width))));
        }
        let mut hessian = Matrix::from_fn(width, width, |j, k| 0.5 * (rows[(j, k)] + rows[(k, j)]));
        if self.outcomes.undetermined.rows() > 0 {
            // Along what separation leaves undetermined there is only the error of the differences.
            let along =
                Matrix::along_diagonal(&[Matrix::zeros(size, size), self.problem.pools[0].leading(width - size)]);
            let mut across = Matrix::identity(width);
            across.add_scaled(-1.0, &along);
            hessian = across.sandwich(&hessian);
            hessian.add_scaled(1.0, &along);
        }
        Ok(steadied(&self.problem.flat, hessian))
    }
}
