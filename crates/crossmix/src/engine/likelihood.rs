//! An engine's criterion, as a function for the optimiser.

use super::information::expected_information;
use super::interface::{Engine, too_extreme};
use super::point::{Criterion, Information, Point};
use crate::Result;
use crate::components::Owner;
use crate::numeric::Matrix;
use crate::optimiser::{Cost, Evaluated, Objective, Optimum, Room, Slope, Step};

/// The last step is taken to first order, so it must be small: this share of each variance plus its noise.
const FIRST_ORDER: f64 = 2e-3;

pub(crate) struct Likelihood<'e> {
    pub engine: &'e dyn Engine,
    pub criterion: Criterion,
}

impl Likelihood<'_> {
    /// The point at the engine's own start.
    pub fn first(&self) -> Result<Point> {
        self.engine.evaluate(&self.engine.start(), &self.criterion)?.ok_or_else(too_extreme)
    }

    /// Takes the last, small Newton step without an evaluation, and carries the point along.
    pub fn finish(&self, optimum: &mut Optimum<Point>, held: Option<usize>, information: &Information) {
        let (point, method) = (&mut optimum.point, self.criterion.method);
        let (slope, curvature) = (self.slope(point), point.observed_information(information, method));
        let step = Step::propose(&Room::new(self, &point.variances, &slope, held), &curvature, true);
        if let Some(Step { change, gain, .. }) = step.filter(|step| step.size < FIRST_ORDER && optimum.converged) {
            point.log_likelihood += gain;
            point.advance(&change, information);
        }
    }
}

impl Evaluated for Point {
    fn position(&self) -> &[f64] {
        &self.variances
    }

    fn height(&self) -> f64 {
        self.log_likelihood
    }

    fn rounding(&self) -> f64 {
        self.rounding
    }
}

impl Objective for Likelihood<'_> {
    type Point = Point;

    fn evaluate(&self, position: &[f64]) -> Result<Option<Point>> {
        self.engine.evaluate(&self.engine.levels().map(|k, _| position[k]), &self.criterion)
    }

    fn slope(&self, point: &Point) -> Slope {
        let method = self.criterion.method;
        let curvature = point.scoring_matrix(method, self.engine.levels());
        let scales =
            point.traces(method).iter().enumerate().map(|(k, trace)| 0.5 * trace / curvature[(k, k)]).collect();
        Slope { score: point.score(method), curvature, scales, cones: Vec::new() }
    }

    fn exact_curvature(&self, point: &Point) -> Result<Matrix> {
        Ok(point.observed_information(&expected_information(self.engine, point)?, self.criterion.method))
    }

    fn has_free_hessian(&self, point: &Point) -> bool {
        point.expected.is_some()
    }

    fn may_be_zero(&self, parameter: usize) -> bool {
        self.engine.levels().owner(parameter) != Owner::Residual
    }

    fn cost(&self) -> Cost {
        self.engine.cost()
    }

    fn leave(&self, point: &mut Point, progress: f64) -> Result<()> {
        // Freed now, so that two sets are never held at once.
        point.scores = None;
        self.engine.watch().report("fitting", progress)
    }
}
