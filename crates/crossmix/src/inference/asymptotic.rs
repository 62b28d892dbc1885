//! The paper's inference: the covariance `K^(−1/2) F̂ K^(−1/2)` of Theorem 1 and its corollary.

use super::inferred::{Inferred, Uncertainty};
use super::shape::Shapes;
use crate::numeric::{Matrix, OrderedCholesky, normal_quantile};
use crate::problem::Layout;
use crate::solution::Solution;
use crate::{Diagnostic, diagnostics};

/// A column with less than this share of its variation at a level has only rounding there.
const NO_VARIATION: f64 = 1e-12;
/// D̂ is taken from differences of cross-products, so it is singular sooner than they are.
const SINGULAR_SPREAD: f64 = 1e-10;

/// One of the paper's four levels of parameters: a variance, and the slopes that are estimated at its rate.
pub(super) struct Level {
    pub variance: f64,
    /// g, h, gh or n.
    pub count: f64,
    pub third_moment: f64,
    pub fourth_moment: f64,
    pub slopes: Vec<usize>,
    /// D̂: the covariance of those slopes' columns in this level's stratum.
    pub spread: Matrix,
    /// Each of those columns' share of its variation that lies in this stratum.
    shares: Vec<f64>,
    /// Whether the intercept depends on this level, as it does on rows and columns.
    pub is_margin: bool,
}

/// The levels, one for each variance. A stratum whose term is absent is pooled with the next finer one.
pub(super) fn levels(solution: &Solution, shapes: &Shapes, layout: &Layout) -> Vec<Level> {
    let problem = &solution.problem;
    let (groups, p) = (&*problem.groups, problem.coefficients());
    let (residual, n) = (shapes.residual_place(), groups.observations);
    let level_of = |j: usize| {
        problem.varies_with[j]
            .as_ref()
            .map(|name| groups.terms.iter().position(|t| t.name == *name).unwrap_or(residual))
    };
    let owners = [Some(residual), layout.cell.or(Some(residual)), layout.row, layout.column];
    let (strata, counts, variances) = (problem.strata(layout), groups.variance_levels(), solution.variances());
    let level = |k: usize| {
        let slopes: Vec<usize> = (0..p).filter(|&j| level_of(j) == Some(k)).collect();
        let mut products = Matrix::zeros(p, p);
        strata
            .iter()
            .zip(owners)
            .filter(|(_, owner)| *owner == Some(k))
            .for_each(|(s, _)| products.add_scaled(1.0, &s.products.leading(p)));
        let columns = Matrix::from_fn(slopes.len(), p, |i, j| problem.basis.cholesky[(slopes[i], j)] / n);
        let spread = columns.sandwich(&products);
        let shares = (0..slopes.len())
            .map(|i| spread[(i, i)] / (n * crate::numeric::dot(columns.row(i), columns.row(i))))
            .collect();
        let [_, third, fourth] = shapes[k].as_ref().map_or([f64::NAN; 3], |shape| shape.sums.about(0.0));
        let (third_moment, fourth_moment) = (third * problem.basis.scale.powi(3), fourth * solution.unit().powi(2));
        let is_margin = Some(k) == layout.row || Some(k) == layout.column;
        Level {
            variance: variances[k],
            count: counts[k],
            third_moment,
            fourth_moment,
            slopes,
            spread,
            shares,
            is_margin,
        }
    };
    (0..shapes.len()).map(level).collect()
}

impl Level {
    /// The covariance of the slopes, with NaN for those that a singular D̂ leaves undefined.
    fn slope_covariance(&self) -> Matrix {
        let size = self.slopes.len();
        let present = |i: usize| self.shares[i] > NO_VARIATION;
        let spread =
            Matrix::from_fn(size, size, |i, j| if present(i) && present(j) { self.spread[(i, j)] } else { 0.0 });
        let factor = OrderedCholesky::new(&spread, SINGULAR_SPREAD);
        let (inverse, entangled) = (factor.inverse(), factor.entangled(&spread));
        let place = |i: usize| factor.kept.binary_search(&i).ok().filter(|_| !entangled[i]);
        Matrix::from_fn(size, size, |i, j| {
            place(i).zip(place(j)).map_or(f64::NAN, |at| inverse[at] * self.variance / self.count)
        })
    }
}

fn covariance(solution: &Solution, levels: &[Level]) -> Matrix {
    let problem = &solution.problem;
    let p = problem.coefficients();
    let mut covariance = Matrix::zeros(p + levels.len(), p + levels.len());
    for (k, level) in levels.iter().enumerate() {
        let excess = level.fourth_moment - level.variance.powi(2);
        covariance[(p + k, p + k)] = if excess >= 0.0 { excess / level.count } else { f64::NAN };
        if !problem.design.intercept {
            continue;
        }
        let slopes = level.slope_covariance();
        for (i, &row) in level.slopes.iter().enumerate() {
            level.slopes.iter().zip(slopes.row(i)).for_each(|(&column, value)| covariance[(row, column)] = *value);
        }
        if level.is_margin {
            let means: Vec<f64> = level.slopes.iter().map(|&j| problem.basis.centres[j]).collect();
            covariance[(0, 0)] += level.variance / level.count + slopes.quadratic(&means);
            let with_slopes = level.slopes.iter().copied().zip(slopes.apply(&means).into_iter().map(|value| -value));
            for (j, value) in with_slopes.chain([(p + k, level.third_moment / level.count)]) {
                (covariance[(0, j)], covariance[(j, 0)]) = (value, value);
            }
        }
    }
    if !problem.design.intercept {
        let least_squares = problem.basis.to_users().sandwich(&solution.point.covariance);
        (0..p).for_each(|j| covariance.row_mut(j)[..p].copy_from_slice(least_squares.row(j)));
    }
    covariance
}

pub(super) fn infer(solution: &Solution, shapes: &Shapes, layout: &Layout, level: f64) -> Inferred {
    let covariance = covariance(solution, &levels(solution, shapes, layout));
    let (z, p, names) =
        (normal_quantile(0.5 + 0.5 * level), solution.problem.coefficients(), solution.parameter_names());
    let mut undefined: Vec<(&str, Vec<&str>)> = Vec::new();
    let mut parameter = |(j, estimate): (usize, f64)| {
        let std_error = covariance[(j, j)].sqrt();
        let ends =
            [-z, z].map(|z| if j < p { estimate + z * std_error } else { estimate * (z * std_error / estimate).exp() });
        let why = match j < p {
            true if std_error.is_nan() => {
                "its column does not vary apart from the others in its own stratum, so D̂ is singular"
            }
            true if std_error == 0.0 => "the variance at its level is estimated as zero",
            false if estimate == 0.0 => "a variance estimated as zero has no logarithm",
            false if std_error.is_nan() || std_error == 0.0 => {
                "the fourth moment of its residuals is below the squared variance"
            }
            false if !ends[1].is_finite() => "the estimate is too close to zero for the log scale",
            _ => return Uncertainty { std_error: Some(std_error), interval: Some(ends) },
        };
        match undefined.iter_mut().find(|(reason, _)| *reason == why) {
            Some((_, parameters)) => parameters.push(&names[j]),
            None => undefined.push((why, vec![&names[j]])),
        }
        Uncertainty::default()
    };
    let parameters = solution
        .coefficients()
        .into_iter()
        .chain(solution.variances().to_vec())
        .enumerate()
        .map(&mut parameter)
        .collect();
    let explain = |(why, names): (&str, Vec<&str>)| {
        diagnostics::no_interval(names, &format!("{why}; adjusted intervals cover this case"))
    };
    let mut notes: Vec<Diagnostic> = undefined.into_iter().map(explain).collect();
    notes.extend((!solution.problem.design.intercept && p > 0).then(diagnostics::no_intercept));
    Inferred { parameters, covariance, df: None, notes }
}
