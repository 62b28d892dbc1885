//! The part of the log-likelihood that does not depend on the links, and the negative binomial's derivatives in its
//! `excess`, 1/θ. All of it is smooth down to an excess of zero, which is the Poisson law.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::outcome::LARGEST_LINK;

/// Up to this count a sum over the whole numbers is taken term by term. From here Euler and Maclaurin's formula with
/// one correction is exact to ten digits.
const SUMMED_UP_TO: u64 = 1000;
/// Below this, `x − ln(1 + x)` loses more digits than six terms of its series do.
const SERIES_BELOW: f64 = 3e-3;

/// What merging equal rows would lose of their responses.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Tally {
    /// The rows, each counted as often as its weight says.
    pub rows: f64,
    pub most_trials: f64,
    /// The sum of the logarithms of the binomial coefficients.
    pub choices: f64,
    /// How often each count occurs.
    pub counts: BTreeMap<u64, f64>,
}

/// `(x − ln(1 + x))/x²`.
fn remainder(x: f64) -> f64 {
    if x < SERIES_BELOW {
        (2..8).rev().fold(0.0, |sum, k| 1.0 / f64::from(k) - x * sum)
    } else {
        (x - x.ln_1p()) / (x * x)
    }
}

impl Tally {
    pub fn add_trials(&mut self, weight: f64, successes: f64, trials: f64) {
        (self.rows, self.most_trials) = (self.rows + weight, self.most_trials.max(trials));
        if 0.0 < successes && successes < trials {
            let [all, some, rest] = [trials, successes, trials - successes].map(|count| libm::lgamma(count + 1.0));
            self.choices += weight * (all - some - rest);
        }
    }

    pub fn add_count(&mut self, weight: f64, count: f64) {
        self.rows += weight;
        *self.counts.entry(count as u64).or_default() += weight;
    }

    pub fn merge(&mut self, other: Self) {
        (self.rows, self.choices) = (self.rows + other.rows, self.choices + other.choices);
        self.most_trials = self.most_trials.max(other.most_trials);
        other.counts.into_iter().for_each(|(count, weight)| *self.counts.entry(count).or_default() += weight);
    }

    /// The part that depends on no parameter.
    pub fn constant(&self) -> f64 {
        self.choices - self.counts.iter().map(|(&count, weight)| weight * libm::lgamma(count as f64 + 1.0)).sum::<f64>()
    }

    /// The sum over the rows of `Σ ln(1 + j · excess)`, for `j` below the row's count, and its derivative.
    pub fn of_excess(&self, excess: f64) -> [f64; 2] {
        let term = |j: f64| [(excess * j).ln_1p(), j / (1.0 + excess * j)];
        let antidifference = |j: f64| {
            let (x, [value, slope]) = (excess * j, term(j));
            let mean = if x < 1.0 { x * (1.0 - (1.0 + x) * remainder(x)) } else { (1.0 + x) * value / x - 1.0 };
            [
                j * mean - 0.5 * value + excess / (12.0 * (1.0 + x)),
                j * j * remainder(x) - 0.5 * slope + 1.0 / (12.0 * (1.0 + x).powi(2)),
            ]
        };
        let (mut total, mut summed, mut reached) = ([0.0; 2], [0.0; 2], 0);
        for (&count, &weight) in &self.counts {
            while reached < count.min(SUMMED_UP_TO) {
                crate::numeric::add_scaled(&mut summed, 1.0, &term(reached as f64));
                reached += 1;
            }
            let [from, to] = [reached, count].map(|j| antidifference(j as f64));
            (0..2).for_each(|k| total[k] += weight * (summed[k] + (to[k] - from[k])));
        }
        total
    }
}

/// The derivatives in the excess of one count's height and slope, and of the logarithm of its weight.
pub(crate) struct InDispersion {
    pub height: f64,
    pub slope: f64,
    pub log_weight: f64,
    /// Roughly the information on the excess.
    pub information: f64,
}

impl InDispersion {
    pub fn at(excess: f64, link: f64, count: f64) -> Self {
        let mean = link.clamp(-LARGEST_LINK, LARGEST_LINK).exp();
        let (x, shrunk) = (excess * mean, mean / (1.0 + excess * mean));
        let spread =
            if x < 1.0 { mean * (shrunk - mean * remainder(x)) } else { (x.ln_1p() / excess - shrunk) / excess };
        Self {
            height: spread - count * shrunk,
            slope: (mean - count) * shrunk / (1.0 + x),
            log_weight: count / (1.0 + excess * count) - 2.0 * shrunk,
            information: 0.5 * shrunk * shrunk,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn large_counts_give_the_sum_term_by_term() {
        for (count, excess) in
            [3u32, 1000, 1001, 40_000].into_iter().flat_map(|y| [0.0, 1e-9, 1e-3, 5.0].map(|a| (y, a)))
        {
            let mut tally = Tally::default();
            tally.add_count(2.0, count.into());
            let terms = (0..count).map(f64::from);
            let sums = [
                terms.clone().map(|j| 2.0 * (excess * j).ln_1p()).sum::<f64>(),
                terms.map(|j| 2.0 * j / (1.0 + excess * j)).sum(),
            ];
            assert!(tally.of_excess(excess).iter().zip(sums).all(|(ours, sum)| (ours - sum).abs() <= 1e-12 * sum));
        }
    }
}
