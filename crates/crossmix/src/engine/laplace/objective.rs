//! The criterion as a function for the optimiser. The linear model's curvature lacks what the changing weights add, and
//! short steps learn that from the score.

use super::gradient::{Outlook, Tangent};
use super::mode::Laplace;
use crate::Result;
use crate::components::Owner;
use crate::engine::interface::{cost_of, too_extreme};
use crate::numeric::{Matrix, OrderedCholesky, add_scaled, dot};
use crate::optimiser::{Bound, Cost, Evaluated, LastMove, Objective, Slope};

/// The search starts with this variance shared among the terms' columns, and with this excess.
const FIRST_VARIANCE: f64 = 1.0;
const FIRST_EXCESS: f64 = 0.2;
/// The mode is found to this share of how far it moved, which is well below the next step.
const SHARE_OF_MOVE: f64 = 1e-2;
/// It is never sought more closely than this, which is near its rounding.
pub(super) const CLOSEST: f64 = 1e-9;
/// The links follow a step to first order only until one has moved this far.
const FURTHEST_GUESS: f64 = 3.0;
/// A longer step than this says nothing of the curvature where it ends.
const LEARNING_REACH: f64 = 0.3;
/// An evaluation takes about this many factorisations, and so many nanoseconds for each row and parameter.
const FACTORISATIONS: f64 = 3.0;
const ROW_TIME: f64 = 30.0;

pub(crate) struct Place {
    pub(super) tangent: Tangent,
    pub(super) outlook: Outlook,
    /// What the steps so far have added to the outlook's curvature.
    learnt: Matrix,
}

impl Evaluated for Place {
    fn position(&self) -> &[f64] {
        &self.tangent.position
    }

    fn height(&self) -> f64 {
        self.tangent.height
    }

    fn rounding(&self) -> f64 {
        self.tangent.rounding
    }
}

impl Place {
    /// The links after a change, to first order, and the root mean square of their move.
    pub(super) fn links_after(&self, change: &[f64]) -> (Vec<f64>, f64) {
        let (mut links, motion) = (self.tangent.links.clone(), &self.outlook.motion);
        let moves = Matrix::column_of(links.len(), |row| dot(motion.row(row), change)).into_values();
        let share = FURTHEST_GUESS / moves.iter().fold(FURTHEST_GUESS, |most, moved| moved.abs().max(most));
        add_scaled(&mut links, share, &moves);
        (links, share * (dot(&moves, &moves) / moves.len() as f64).sqrt())
    }

    fn learn_from(&mut self, before: &Self, moved: Vec<f64>) {
        let mut curvature = self.outlook.slope.curvature.clone();
        curvature.add_scaled(1.0, &before.learnt);
        if self.outlook.slope.size_of(&moved) < LEARNING_REACH && OrderedCholesky::full(&curvature).is_some() {
            LastMove { moved, score: before.tangent.score.clone() }.correct(&mut curvature, &self.tangent.score);
            curvature.add_scaled(-1.0, &self.outlook.slope.curvature);
            self.learnt = curvature;
        }
    }
}

impl Laplace<'_> {
    fn place(&self, position: &[f64], start: Vec<f64>, accuracy: f64) -> Result<Option<Place>> {
        let learnt = Matrix::zeros(position.len(), position.len());
        let found = self.tangent(position, start, accuracy, true)?;
        Ok(found.and_then(|(tangent, outlook)| Some(Place { tangent, outlook: outlook?, learnt })))
    }

    /// A position whose links are nearly known.
    pub fn at(&self, position: &[f64], links: &[f64]) -> Result<Place> {
        self.place(position, links.to_vec(), CLOSEST)?.ok_or_else(too_extreme)
    }

    pub(super) fn first(&self) -> Result<Place> {
        let pattern = &self.problem.groups.pattern;
        let value = |owner: &Owner| match *owner {
            Owner::Term(_, [a, b]) => f64::from(a == b) * FIRST_VARIANCE / pattern.residuals.start as f64,
            Owner::Residual(_) => f64::from(self.has_excess()) * FIRST_EXCESS,
        };
        let position: Vec<f64> = pattern.owners.iter().map(value).chain(self.outcomes.start.iter().copied()).collect();
        self.place(&position, self.fixed_links(&position), SHARE_OF_MOVE * FURTHEST_GUESS)?.ok_or_else(too_extreme)
    }

    /// With the mode found to `accuracy`, or else as closely as the move deserves.
    pub(super) fn moved(&self, near: &Place, position: &[f64], accuracy: Option<f64>) -> Result<Option<Place>> {
        let change: Vec<f64> = position.iter().zip(near.position()).map(|(new, old)| new - old).collect();
        let (start, distance) = near.links_after(&change);
        let mut place = self.place(position, start, accuracy.unwrap_or(CLOSEST.max(SHARE_OF_MOVE * distance)))?;
        place.iter_mut().zip([change]).for_each(|(place, change)| place.learn_from(near, change));
        Ok(place)
    }
}

impl Objective for Laplace<'_> {
    type Point = Place;

    fn evaluate(&self, position: &[f64], near: &Place) -> Result<Option<Place>> {
        self.moved(near, position, None)
    }

    fn slope(&self, place: &Place) -> Slope {
        let mut slope = place.outlook.slope.clone();
        slope.curvature.add_scaled(1.0, &place.learnt);
        slope
    }

    fn exact_curvature(&self, place: &Place) -> Result<Matrix> {
        Ok(self.slope(place).curvature)
    }

    fn has_free_hessian(&self, _: &Place) -> bool {
        true
    }

    fn bound(&self, parameter: usize) -> Bound {
        let is_idle = parameter == self.excess_place() && !self.has_excess();
        if is_idle || parameter >= self.problem.groups.pattern.len() { Bound::Free } else { Bound::AtLeastZero }
    }

    /// Never negligible, since the last digits come from the Hessian and not from more steps.
    fn cost(&self) -> Cost {
        let numbers = self.problem.means.rows() * (self.problem.means.columns() + self.problem.groups.pattern.len());
        match cost_of(FACTORISATIONS * self.structure.effort + ROW_TIME * numbers as f64) {
            Cost::High => Cost::High,
            _ => Cost::Affordable,
        }
    }

    fn leave(&self, _: &mut Place, progress: f64) -> Result<()> {
        self.watch.report("fitting", progress)
    }
}
