//! The variances as combinations of independent mean squares, and intervals for such combinations.
//!
//! With the variances ordered from the coarsest term to the residual, the REML information factors as `U'DU` with
//! `U` unit upper triangular. The entries of `U · variances` are then uncorrelated, each with variance `1/D`. In a
//! balanced design they are exactly the mean squares of the ANOVA table over their multipliers, whatever the number of
//! factors; in any other design they stand in for them.

use super::tails::Heaviness;
use crate::numeric::{Matrix, OrderedCholesky, chi_squared_quantile, dot, f_quantile};

/// Below this the interval's formula breaks down.
const FEWEST_DF: f64 = 1.0;

/// With very few degrees of freedom the upper bound grows so fast that losing one more makes it useless. Heavy tails
/// therefore leave this many, and two thirds of the first few.
const FEWEST_BY_TAILS: f64 = 1.5;
const FIRST_FEW_DF: f64 = 3.0;
/// A stratum with less than this share of its information to itself has only rounding left to estimate it from.
const NO_STRATUM: f64 = 1e-11;

/// A mean square's part in a combination, below this share of all the parts, is the error of the information.
const NO_PART: f64 = 1e-9;

/// The least upper end of a difference, in its standard errors. It rules out [0, 0] and changes few other intervals.
const LEAST_UPPER: f64 = 0.25;

#[derive(Clone, Debug, Default)]
pub(crate) struct MeanSquares {
    /// One for each variance, from the unconstrained estimates.
    pub observed: Vec<f64>,
    /// Their expectations at the estimated variances.
    pub expected: Vec<f64>,
    /// Their degrees of freedom under normality.
    pub df: Vec<f64>,
    pub heaviness: Vec<Heaviness>,
    /// The variances are `weights · mean squares`.
    pub weights: Matrix,
}

impl MeanSquares {
    /// `None` if the information is singular.
    pub fn new(information: &Matrix, variances: &[f64], score: &[f64], levels: &[f64]) -> Option<Self> {
        let size = variances.len();
        let mut order: Vec<usize> = (0..size).collect();
        order.sort_by(|&a, &b| levels[a].total_cmp(&levels[b]));
        let factor = OrderedCholesky::new(&information.select(&order), NO_STRATUM);
        if factor.kept.len() < size {
            return None;
        }
        let (lower, inverse) = (&factor.lower, factor.lower_inverse());
        let mut squares = Self::uninformative(variances);
        for (i, &k) in order.iter().enumerate() {
            let root = lower[(i, i)];
            let expected = (i..size).map(|j| lower[(j, i)] * variances[order[j]]).sum::<f64>() / root;
            let scoring_step = (0..=i).map(|j| inverse[(i, j)] * score[order[j]]).sum::<f64>() / root;
            (squares.expected[k], squares.observed[k]) = (expected, (expected + scoring_step).max(0.0));
            squares.df[k] = 2.0 * (expected * root).powi(2);
            (0..i).for_each(|j| squares.weights[(order[j], k)] = inverse[(i, j)] * root);
        }
        Some(squares)
    }

    /// Each variance as its own mean square, on almost no degrees of freedom.
    pub fn uninformative(variances: &[f64]) -> Self {
        let (size, values) = (variances.len(), variances.to_vec());
        Self {
            observed: values.clone(),
            expected: values,
            df: vec![FEWEST_DF; size],
            heaviness: vec![Heaviness::default(); size],
            weights: Matrix::identity(size),
        }
    }

    pub fn scaled(mut self, unit: f64) -> Self {
        self.observed.iter_mut().chain(&mut self.expected).for_each(|square| *square *= unit);
        self
    }

    /// Sets to zero the mean squares that are no more than this token noise, and the parts that the others have in a
    /// variance only through it.
    pub fn leave_out(&mut self, noise: f64) {
        for (k, expected) in self.expected.iter().enumerate().filter(|(_, expected)| **expected > noise) {
            for j in (0..self.df.len()).filter(|&j| j != k) {
                if (self.weights[(j, k)] * expected).abs() <= noise {
                    self.weights[(j, k)] = 0.0;
                }
            }
        }
        for (observed, expected) in
            self.observed.iter_mut().zip(&mut self.expected).filter(|(_, expected)| **expected <= noise)
        {
            (*observed, *expected) = (0.0, 0.0);
        }
    }

    fn shrunk_df(&self, k: usize, heaviness: f64) -> f64 {
        let fewest = self.df[k].clamp(FEWEST_DF, FEWEST_BY_TAILS).max(self.df[k].min(FIRST_FEW_DF) * 2.0 / 3.0);
        (2.0 / (2.0 / self.df[k] + heaviness)).max(fewest)
    }

    /// The degrees of freedom for the lower bound on a mean square's expectation, and for the upper.
    pub fn bounding_df(&self, k: usize) -> [f64; 2] {
        [self.heaviness[k].below, self.heaviness[k].above].map(|heaviness| self.shrunk_df(k, heaviness))
    }

    /// Standard errors take the upper bound's, which a single outlier moves less.
    fn effective_df(&self, k: usize) -> f64 {
        self.bounding_df(k)[1]
    }

    /// The covariance of the estimated variances.
    pub fn covariance(&self) -> Matrix {
        let size = self.df.len();
        let variance = |k: usize| 2.0 * self.expected[k].powi(2) / self.effective_df(k);
        self.weights.sandwich(&Matrix::from_fn(size, size, |j, k| if j == k { variance(k) } else { 0.0 }))
    }

    /// The weights on the mean squares of a combination of the variances. Rounding noise is set to zero.
    pub fn combination(&self, of_variances: &[f64]) -> Vec<f64> {
        let mut weights = self.weights.transposed().apply(of_variances);
        let size: f64 = weights.iter().zip(&self.expected).map(|(w, square)| (w * square).abs()).sum();
        weights
            .iter_mut()
            .zip(&self.expected)
            .filter(|(w, square)| (**w * **square).abs() < NO_PART * size)
            .for_each(|(w, _)| *w = 0.0);
        weights
    }

    /// The modified large-sample interval of Ting, Burdick, Graybill, Jeyaratnam and Lu (1990) for a non-negative
    /// combination of the variances, widened if need be to hold `estimate`.
    pub fn interval(&self, of_variances: &[f64], estimate: f64, level: f64) -> [f64; 2] {
        struct Term {
            value: f64,
            /// For its lower bound, then for its upper.
            df: [f64; 2],
            g: f64,
            h: f64,
        }
        let (tail, weights) = (0.5 - 0.5 * level, self.combination(of_variances));
        let term = |k: usize| {
            let df = self.bounding_df(k);
            let (g, h) = (
                1.0 - df[0] / chi_squared_quantile(1.0 - tail, df[0]),
                df[1] / chi_squared_quantile(tail, df[1]) - 1.0,
            );
            Term { value: weights[k].abs() * self.observed[k], df, g, h }
        };
        let side = |sign: f64| (0..weights.len()).filter(|&k| weights[k] * sign > 0.0).map(term).collect::<Vec<Term>>();
        let (added, subtracted) = (side(1.0), side(-1.0));
        let sum = |terms: &[Term], value: fn(&Term) -> f64| terms.iter().map(value).sum::<f64>();
        let centre = sum(&added, |t| t.value) - sum(&subtracted, |t| t.value);
        let mut below = sum(&added, |t| (t.g * t.value).powi(2)) + sum(&subtracted, |t| (t.h * t.value).powi(2));
        let mut above = sum(&added, |t| (t.h * t.value).powi(2)) + sum(&subtracted, |t| (t.g * t.value).powi(2));
        // With about one degree of freedom the cross terms can outweigh the rest, and a subtraction raise the bound.
        let highest_lower = sum(&added, |t| t.value) - sum(&added, |t| (t.g * t.value).powi(2)).sqrt();
        for (a, s) in added.iter().flat_map(|a| subtracted.iter().map(move |s| (a, s))) {
            let (high, low) = (f_quantile(1.0 - tail, a.df[0], s.df[1]), f_quantile(tail, a.df[1], s.df[0]));
            below += ((high - 1.0).powi(2) - (a.g * high).powi(2) - s.h * s.h) / high * a.value * s.value;
            above += ((1.0 - low).powi(2) - (a.h * low).powi(2) - s.g * s.g) / low * a.value * s.value;
        }
        [
            (centre - below.max(0.0).sqrt()).min(highest_lower).clamp(0.0, estimate),
            (centre + above.max(0.0).sqrt()).max(self.least_upper(&weights)).max(estimate),
        ]
    }

    /// A mean square far below the one under it would give their difference the interval [0, 0], which claims certainty.
    pub fn least_upper(&self, weights: &[f64]) -> f64 {
        let variance = |k: usize| 2.0 * (weights[k] * self.expected[k]).powi(2) / self.effective_df(k);
        let is_difference = weights.iter().any(|&weight| weight < 0.0);
        if is_difference { LEAST_UPPER * (0..weights.len()).map(variance).sum::<f64>().sqrt() } else { 0.0 }
    }

    pub fn variance_interval(&self, k: usize, estimate: f64, level: f64) -> [f64; 2] {
        self.interval(&(0..self.df.len()).map(|j| f64::from(j == k)).collect::<Vec<_>>(), estimate, level)
    }

    /// Like `interval`, with no end below that of any one variance in the combination.
    pub fn sum_interval(&self, of_variances: &[f64], variances: &[f64], level: f64) -> [f64; 2] {
        let members = (0..variances.len()).filter(|&k| of_variances[k] > 0.0);
        let alone = members.map(|k| self.variance_interval(k, variances[k], level).map(|end| end * of_variances[k]));
        alone.fold(self.interval(of_variances, dot(of_variances, variances), level), highest)
    }
}

/// The higher of two intervals' lower ends, and of their upper ends.
pub(crate) fn highest(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0].max(b[0]), a[1].max(b[1])]
}
