//! A correlation, and its interval from the generalised pivot of its stratum's Wishart matrix (Berger and Sun 2008).
//! With no noise in the levels' coefficients it is exact.

use std::sync::LazyLock;

use super::wishart::{Part, Split, Strata};
use crate::components::{Block, Variances};
use crate::numeric::{Packing, add_scaled, normal_quantile};
use crate::solution::Solution;

/// The pivot is taken on a lattice of this many points, which is smooth in the data and needs no seed. The steps are
/// Korobov's, with the least error of any for this size in four dimensions.
const POINTS: usize = 2039;
const STEPS: [usize; 4] = [1, 817, 736, 1846];
/// The least cube root of a χ² over its degrees of freedom. The approximation goes negative with very few of them.
const LEAST_ROOT: f64 = 0.02;

/// On one degree of freedom the regression fits exactly, and says nothing of the correlation.
const FEWEST_DF: f64 = 1.5;

static NORMALS: LazyLock<Vec<f64>> =
    LazyLock::new(|| (0..POINTS).map(|i| normal_quantile((i as f64 + 0.5) / POINTS as f64)).collect());

/// `χ²(df)/df` at this normal quantile, by Wilson and Hilferty's cube.
fn relative_chi_squared(df: f64, z: f64) -> f64 {
    let spread = 2.0 / (9.0 * df);
    (1.0 - spread + z * spread.sqrt()).max(LEAST_ROOT).powi(3)
}

/// Clamped to ±1. With a variance that is not positive, the limit on the covariance's side.
pub(super) fn correlation(covariance: f64, variances: [f64; 2]) -> f64 {
    if variances[0] > 0.0 && variances[1] > 0.0 {
        (covariance / (variances[0].sqrt() * variances[1].sqrt())).clamp(-1.0, 1.0)
    } else {
        covariance.signum()
    }
}

pub(super) fn block_of(variances: &Variances, k: usize) -> &Block {
    variances.pattern.blocks.iter().find(|block| block.packing.places.contains(&k)).expect("a covariance is in a block")
}

/// `None` if either variance is zero. In a block of rank 1 it is exactly ±1.
pub(super) fn estimate(solution: &Solution, reported: &Variances, k: usize) -> Option<f64> {
    let between = reported.pattern.variances_of(k).map(|j| reported[j]);
    let estimate = correlation(reported[k], between);
    let is_perfect = solution.axes(&block_of(reported, k).packing).rank() == 1;
    between.iter().all(|&variance| variance > 0.0).then(|| if is_perfect { estimate.signum() } else { estimate })
}

/// One effect, what its regression leaves of the other, and their covariance.
struct Regression {
    slope: f64,
    first: Split,
    left: Split,
    cross: Split,
}

impl Regression {
    /// `rows` make the two effects from the block's working ones, and `places` are those of their variances.
    fn new(strata: &Strata, packing: &Packing, rows: [&[f64]; 2], places: [usize; 2], size: usize) -> Self {
        let split = |u: &[f64], v: &[f64], k: usize| strata.split(&packing.bilinear(u, v, size), k);
        let first = split(rows[0], rows[0], places[0]);
        let slope = split(rows[0], rows[1], places[1]).own.observed / first.own.observed;
        let mut rest = rows[1].to_vec();
        add_scaled(&mut rest, -slope, rows[0]);
        Self { slope, first, left: split(&rest, &rest, places[1]), cross: split(rows[0], &rest, places[1]) }
    }
}

/// With the mean of the two allowances for heavy tails.
fn df_of(part: &Part) -> f64 {
    (2.0 * part.expected.powi(2) / (part.variance + 0.5 * (part.excess[0] + part.excess[1]))).max(1.0)
}

pub(super) fn interval(
    strata: &Strata,
    packing: &Packing,
    rows: [&[f64]; 2],
    places: [usize; 2],
    size: usize,
    level: f64,
) -> [f64; 2] {
    let Regression { slope, first, left, cross } = Regression::new(strata, packing, rows, places, size);
    if !(first.own.observed > 0.0 && left.own.observed > 0.0 && first.own.df() > FEWEST_DF) {
        return [-1.0, 1.0];
    }
    let noise = |split: &Split| split.subtracted.observed - split.added.observed;
    let (first_df, left_df, noise_df) =
        (df_of(&first.own), df_of(&left.own), df_of(&first.subtracted).min(df_of(&left.subtracted)));
    let cross_df = (first.own.expected * left.own.expected + cross.own.expected.powi(2)) / cross.own.variance;
    // Tails that are heavy in both effects at once make the slope less sure too.
    let slope_df = cross_df * (first_df / first.own.df() * left_df / left.own.df()).sqrt().min(1.0);
    let mut draws = Vec::with_capacity(2 * POINTS);
    for point in 0..POINTS {
        let [z, for_first, for_left, for_noise] = STEPS.map(|step| NORMALS[(point * step + POINTS / 2) % POINTS]);
        let own = first.own.observed / relative_chi_squared(first_df, for_first);
        // The regression uses up one degree of freedom.
        let kept_df = (left_df - 1.0).max(1.0);
        let unexplained = left.own.observed * left_df / (kept_df * relative_chi_squared(kept_df, for_left));
        let noise_scale = 1.0 / relative_chi_squared(noise_df, for_noise);
        for turn in [z, -z].map(|z| z * (unexplained / (slope_df * first.own.observed)).sqrt()) {
            let a = own - noise_scale * noise(&first);
            let b = unexplained + turn * turn * own - noise_scale * noise(&left);
            let c = turn * own - noise_scale * noise(&cross);
            draws.push(correlation(slope * a + c, [a, slope * (slope * a + 2.0 * c) + b]));
        }
    }
    let outside = ((0.5 - 0.5 * level) * draws.len() as f64) as usize;
    [outside, draws.len() - 1 - outside].map(|rank| *draws.select_nth_unstable_by(rank, f64::total_cmp).1)
}
