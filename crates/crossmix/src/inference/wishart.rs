//! The mean squares of [`MeanSquares`], for blocks of parameters.
//!
//! The information is factored a block at a time, so each block has a stratum: in a balanced design, the sample
//! covariance of its levels' own coefficients, which is Wishart. Any linear function of the parameters is a sum of
//! independent parts, one from each stratum. A variance's own part is a mean square, and the rest is its noise.

use std::ops::Range;

use super::mean_squares::MeanSquares;
use super::shape::Shapes;
use super::tails::Heaviness;
use super::variances::{strata_order, whitening};
use crate::Method;
use crate::components::Owner;
use crate::numeric::{Matrix, OrderedCholesky, add_scaled, dot};
use crate::solution::Solution;

/// A stratum with less than this share of its information to itself has only rounding left to estimate it from.
const NO_STRATUM: f64 = 1e-11;

pub(super) struct Strata<'s> {
    solution: &'s Solution,
    /// `None` where the intervals assume normality.
    shapes: Option<&'s Shapes>,
    /// Takes a linear function of the parameters to its weights on uncorrelated statistics of variance 1.
    standardising: Matrix,
    /// The statistics' expectations at the estimates, and their values after a scoring step with no constraints.
    expected: Vec<f64>,
    observed: Vec<f64>,
    /// Each stratum's statistics, and its parameters.
    strata: Vec<(Range<usize>, Vec<usize>)>,
}

/// The part of a linear function that comes from some strata.
#[derive(Clone, Copy, Default)]
pub(super) struct Part {
    pub expected: f64,
    pub observed: f64,
    /// Under normality, and what heavy tails add to that for a lower and for an upper bound.
    pub variance: f64,
    pub excess: [f64; 2],
}

impl Part {
    pub fn df(&self) -> f64 {
        Some(2.0 * self.expected.powi(2) / self.variance)
            .filter(|df| *df > 0.0)
            .unwrap_or(1.0)
            .min(crate::numeric::MOST_DF)
    }

    fn heaviness(&self) -> Heaviness {
        let [below, above] = self.excess.map(|excess| if excess > 0.0 { excess / self.expected.powi(2) } else { 0.0 });
        Heaviness { below, above }
    }

    fn add(&mut self, sign: f64, other: Self) {
        (self.expected, self.observed) = (self.expected + sign * other.expected, self.observed + sign * other.observed);
        self.variance += other.variance;
        add_scaled(&mut self.excess, 1.0, &other.excess);
    }
}

/// A linear function as its own stratum's part, plus one sum of the others and less another.
pub(super) struct Split {
    pub own: Part,
    pub added: Part,
    pub subtracted: Part,
}

impl Split {
    /// The three as mean squares.
    fn squares(&self) -> MeanSquares {
        let parts = [self.own, self.added, self.subtracted];
        MeanSquares {
            observed: parts.iter().map(|part| part.observed.max(0.0)).collect(),
            expected: parts.iter().map(|part| part.expected).collect(),
            df: parts.iter().map(Part::df).collect(),
            heaviness: parts.iter().map(Part::heaviness).collect(),
            weights: Matrix::identity(parts.len()),
        }
    }
}

impl<'s> Strata<'s> {
    /// `None` if the information is singular.
    pub fn new(solution: &'s Solution, shapes: Option<&'s Shapes>) -> Option<Self> {
        let (point, rank, mut sets) =
            (&solution.point, strata_order(solution), solution.point.variances.pattern.sets());
        sets.sort_by(|a, b| rank[a.places[0]].total_cmp(&rank[b.places[0]]));
        let (mut order, mut strata) = (Vec::new(), Vec::new());
        for set in sets {
            order.extend(&set.places);
            strata.push((order.len() - set.places.len()..order.len(), set.places));
        }
        let (size, [from_white, to_white]) = (order.len(), whitening(solution));
        let sorted = Matrix::from_fn(size, size, |i, k| from_white[(k, order[i])]);
        let factor = OrderedCholesky::new(&sorted.sandwich(&solution.information.reml), NO_STRATUM);
        if factor.kept.len() < size {
            return None;
        }
        let (standardising, white) = (factor.lower_inverse().times(&sorted), to_white.apply(&point.variances));
        let expected = factor.lower.transposed().apply(&order.iter().map(|&k: &usize| white[k]).collect::<Vec<_>>());
        let mut observed = standardising.apply(&point.score(Method::Reml));
        add_scaled(&mut observed, 1.0, &expected);
        Some(Self { solution, shapes, standardising, expected, observed, strata })
    }

    /// The part from some statistics, with the tails of this variance's residuals.
    fn part(&self, weights: &[f64], statistics: &Range<usize>, tails_of: usize) -> Part {
        let own = &weights[statistics.clone()];
        let [expected, observed] = [&self.expected, &self.observed].map(|values| dot(own, &values[statistics.start..]));
        self.with_tails(Part { expected, observed, variance: dot(own, own), excess: [0.0; 2] }, tails_of)
    }

    fn with_tails(&self, mut part: Part, tails_of: usize) -> Part {
        if let Some(shape) = self.shapes.and_then(|shapes| shapes[tails_of].as_ref()) {
            let Heaviness { below, above } = shape.heaviness(part.df());
            part.excess = [below, above].map(|heaviness| heaviness * part.expected.powi(2));
        }
        part
    }

    /// A linear function of the working parameters, which belongs with the variance `k`.
    pub fn split(&self, function: &[f64], k: usize) -> Split {
        let (weights, none) = (self.standardising.apply(function), Part::default());
        let mut split = Split { own: none, added: none, subtracted: none };
        for (statistics, places) in &self.strata {
            let (is_own, tails_of) = (places.contains(&k), if places.contains(&k) { k } else { places[0] });
            match self.halves(self.part(&weights, statistics, tails_of), places[0], tails_of) {
                (part, less) if is_own || part.expected > 0.0 => {
                    if is_own { &mut split.own } else { &mut split.added }.add(1.0, part);
                    split.subtracted.add(1.0, less);
                }
                (part, _) => split.subtracted.add(-1.0, part),
            }
        }
        if self.solution.point.variances.is_residual(k) {
            self.unveil(&mut split, k);
        }
        split
    }

    /// The degrees of freedom that a variance would have if it were the only one.
    fn df_alone(&self, k: usize) -> f64 {
        0.5 * self.solution.point.reml_traces[k].powi(2) / self.solution.information.reml[(k, k)]
    }

    /// A part as one mean square less another. The second is zero, except for a term's later block whose columns are
    /// correlated with an earlier one's. What is left to that block is then partly a covariance, which is a difference
    /// of two mean squares on the levels' degrees of freedom.
    fn halves(&self, part: Part, first: usize, tails_of: usize) -> (Part, Part) {
        let is_later =
            matches!(self.solution.point.variances.pattern.owners[first], Owner::Term(_, [column, _]) if column > 0);
        let (df, Part { expected, observed, variance, .. }) = (self.df_alone(first), part);
        if !is_later || df * variance <= 2.0 * expected * expected {
            return (part, Part::default());
        }
        let half = |sign: f64| {
            let own = 0.5 * (sign * expected + (df * variance - expected * expected).sqrt());
            let share = 2.0 * own * own / (df * variance);
            let observed = own + sign * share * (observed - expected);
            self.with_tails(Part { expected: own, observed, variance: share * variance, excess: [0.0; 2] }, tails_of)
        };
        (half(1.0), half(-1.0))
    }

    /// The interval for the variance `k`, which is this linear function of the working parameters.
    pub fn interval(&self, function: &[f64], k: usize, estimate: f64, level: f64) -> [f64; 2] {
        let of = |function: &[f64]| self.split(function, k).squares().interval(&[1.0, 1.0, -1.0], estimate, level);
        let ([lower, upper], pattern) = (of(function), &self.solution.point.variances.pattern);
        let Owner::Term(term, _) = pattern.owners[k] else { return [lower, upper] };
        if pattern.width(term) == 1 || pattern.correlated().any(|block| block.packing.places.contains(&k)) {
            return [lower, upper];
        }
        // Where the term's other variances can stand in for this one, it is at most all that they make together.
        let (information, mut together) = (&self.solution.information.reml, vec![0.0; function.len()]);
        for (j, _) in pattern.parameters_of(term) {
            together[j] = function[k] * information[(k, j)] / information[(k, k)];
        }
        let whole = of(&together);
        [lower.min(whole[0]), upper.min(whole[1])]
    }

    /// A residual group's variance is seen through the noise of the other groups, which its stratum does not show.
    /// That noise is added to its own part and taken off again, so that the part has the group's degrees of freedom.
    fn unveil(&self, split: &mut Split, k: usize) {
        if self.solution.point.variances.residuals().len() > 1 || 2.0 * split.own.expected.powi(2) < split.own.variance
        {
            let noise = ((0.5 * self.df_alone(k) * split.own.variance).sqrt() - split.own.expected).max(0.0);
            for part in [&mut split.own, &mut split.subtracted] {
                part.add(1.0, Part { expected: noise, observed: noise, ..Part::default() });
            }
        }
    }

    /// The covariance of linear functions, one for each parameter. Heavy tails widen each stratum's part of each.
    pub fn covariance(&self, functions: &Matrix) -> Matrix {
        let (pattern, mut weights) =
            (&self.solution.point.variances.pattern, functions.times(&self.standardising.transposed()));
        for k in 0..pattern.len() {
            let own = pattern.variances_of(k)[1];
            for (statistics, places) in &self.strata {
                let part = self.part(weights.row(k), statistics, if places.contains(&k) { own } else { places[0] });
                let widening = if part.excess[1] > 0.0 { (1.0 + part.excess[1] / part.variance).sqrt() } else { 1.0 };
                weights.row_mut(k)[statistics.clone()].iter_mut().for_each(|weight| *weight *= widening);
            }
        }
        weights.transposed().weighted_gram(|_| 1.0)
    }
}
