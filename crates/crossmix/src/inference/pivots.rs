//! Intervals for ratios of variances, from generalised pivots: each mean square times `df / χ²(df)`.

use std::cell::OnceCell;

use rand::SeedableRng;
use rand_distr::{ChiSquared, Distribution};

use super::mean_squares::MeanSquares;
use crate::numeric::{MOST_DF, Matrix, dot, f_quantile};

/// The draws are seeded alike every time, and put an end within about 0.3% of the width of its exact place.
const DRAWS: usize = 1 << 16;
/// A χ² draw on few degrees of freedom can underflow, and its reciprocal must stay finite when squared.
const LEAST_DRAW: f64 = 1e-100;

pub(crate) struct Pivots<'s> {
    squares: &'s MeanSquares,
    level: f64,
    draws: OnceCell<Matrix>,
}

fn share(part: f64, rest: f64) -> f64 {
    if part > 0.0 { part / (part + rest.max(0.0)) } else { 0.0 }
}

impl<'s> Pivots<'s> {
    pub fn new(squares: &'s MeanSquares, level: f64) -> Self {
        Self { squares, level, draws: OnceCell::new() }
    }

    fn draw(&self) -> Matrix {
        let mut draws = Matrix::zeros(DRAWS, self.squares.df.len());
        for (k, observed) in self.squares.observed.iter().enumerate() {
            let [below, above] = self.squares.bounding_df(k).map(|df| df.min(MOST_DF));
            let (Ok(for_lower), Ok(for_upper)) = (ChiSquared::new(below), ChiSquared::new(above)) else { continue };
            // The sampler rejects a varying number of candidates. A stream for each draw keeps a tiny change in the
            // degrees of freedom from changing all the later draws.
            for i in 0..DRAWS {
                let mut random = rand_xoshiro::SplitMix64::seed_from_u64(
                    ((k * DRAWS + i) as u64).wrapping_mul(0xD1B5_4A32_D192_ED03),
                );
                let mut multiple = above / for_upper.sample(&mut random).max(LEAST_DRAW);
                // A draw below the observed value bounds the expectation from below, and takes that side's law.
                if multiple < 1.0 && below != above {
                    multiple = std::iter::repeat_with(|| below / for_lower.sample(&mut random))
                        .find(|&m| m < 1.0)
                        .unwrap_or(1.0);
                }
                draws[(i, k)] = observed * multiple;
            }
        }
        draws
    }

    /// The estimate of `part / (part + rest)`, each a combination of the variances, and its interval.
    pub fn share(&self, variances: &[f64], part: &[f64], rest: &[f64]) -> [f64; 3] {
        let (own, other) = (dot(part, variances), dot(rest, variances));
        let estimate = share(own, other);
        if rest.iter().all(|&weight| weight == 0.0) {
            return [estimate; 3];
        }
        let on_squares = [part, rest].map(|weights| self.squares.combination(weights));
        let [lower, upper] = self.ends(&on_squares[0], &on_squares[1]);
        // A share follows its variances: it is never certain where they are not, nor beyond any pairing of their ends.
        let [least_own, least_other] = on_squares.map(|weights| self.squares.least_upper(&weights));
        let [own_ends, other_ends] =
            [part, rest].map(|weights| self.squares.sum_interval(weights, variances, self.level));
        [
            estimate,
            lower.min(share(own, least_other)).max(share(own_ends[0], other_ends[1])).min(estimate),
            upper.max(share(least_own, other)).min(share(own_ends[1], other_ends[0])).max(estimate),
        ]
    }

    /// The quantiles of the pivot, for combinations of the mean squares.
    fn ends(&self, part: &[f64], rest: &[f64]) -> [f64; 2] {
        let tail = 0.5 - 0.5 * self.level;
        let at = |squares: &[f64]| share(dot(part, squares), dot(rest, squares));
        let ends = match (0..part.len()).filter(|&k| part[k] != 0.0 || rest[k] != 0.0).collect::<Vec<_>>()[..] {
            // A function of the ratio of two mean squares has the exact F interval.
            [first, second] => [(tail, 1, 0), (1.0 - tail, 0, 1)].map(|(p, own, other)| {
                let mut squares = self.squares.observed.clone();
                squares[first] /=
                    f_quantile(p, self.squares.bounding_df(first)[own], self.squares.bounding_df(second)[other]);
                at(&squares)
            }),
            _ => {
                let draws = self.draws.get_or_init(|| self.draw());
                let mut values: Vec<f64> = (0..DRAWS).map(|i| at(draws.row(i))).collect();
                [tail, 1.0 - tail].map(|p| {
                    *values.select_nth_unstable_by((p * (DRAWS - 1) as f64).round() as usize, f64::total_cmp).1
                })
            }
        };
        [ends[0].min(ends[1]), ends[0].max(ends[1])]
    }
}
