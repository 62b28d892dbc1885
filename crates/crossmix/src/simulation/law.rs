//! The laws that effects and errors are drawn from.

use rand::RngExt;
use rand_distr::{Exp1, StandardNormal};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

use crate::options::words;

/// The law of a random term. Each is centred, and scaled to the term's variance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Law {
    /// The normal law.
    #[default]
    Normal,
    /// The paper's: 0.3 N(0.5, 1), and 0.7 of a normal that makes up the mean and the variance.
    Mixture,
    /// Student's t on 5 degrees of freedom.
    T,
    /// The double exponential.
    Laplace,
    /// The exponential, which is skewed.
    Exponential,
    /// The exponential of a normal whose standard deviation is 0.5: skewed, with a heavy tail.
    Lognormal,
    /// The gamma law of shape 4, which is mildly skewed.
    Gamma,
    /// The uniform law, which has no tails.
    Uniform,
    /// A normal, with one value in twenty at four times the spread.
    Contaminated,
}
words!(
    Law,
    "law",
    Normal = "normal",
    Mixture = "mixture",
    T = "t",
    Laplace = "laplace",
    Exponential = "exponential",
    Lognormal = "lognormal",
    Gamma = "gamma",
    Uniform = "uniform",
    Contaminated = "contaminated"
);

const MIXTURE_MEAN: f64 = -0.3 * 0.5 / 0.7;
/// The variance of the mixture when its wide component has none.
pub(super) const MIXTURE_FLOOR: f64 = 0.375 + 0.7 * MIXTURE_MEAN * MIXTURE_MEAN;

pub(super) type Random = Xoshiro256PlusPlus;

fn normal(random: &mut Random) -> f64 {
    random.sample(StandardNormal)
}

impl Law {
    pub(super) fn draw(self, variance: f64, count: usize, random: &mut Random) -> Vec<f64> {
        let (sd, wide) = (variance.sqrt(), ((variance - MIXTURE_FLOOR) / 0.7).sqrt());
        let exponential = |random: &mut Random| random.sample::<f64, _>(Exp1);
        let one = |_| match self {
            Self::Mixture if variance > 0.0 && random.random::<f64>() < 0.3 => 0.5 + normal(random),
            Self::Mixture if variance > 0.0 => MIXTURE_MEAN + wide * normal(random),
            Self::Normal | Self::Mixture => sd * normal(random),
            Self::T => {
                let chi_squared = 2.0 * (exponential(random) + exponential(random)) + normal(random).powi(2);
                sd * normal(random) * (3.0 / chi_squared).sqrt()
            }
            Self::Laplace => sd * (exponential(random) - exponential(random)) * std::f64::consts::FRAC_1_SQRT_2,
            Self::Exponential => sd * (exponential(random) - 1.0),
            Self::Lognormal => sd * (0.5 * normal(random) - 0.125).exp_m1() / 0.25f64.exp_m1().sqrt(),
            Self::Gamma => sd * ((0..4).map(|_| exponential(random)).sum::<f64>() - 4.0) / 2.0,
            Self::Uniform => sd * (random.random::<f64>() - 0.5) * 12f64.sqrt(),
            Self::Contaminated => {
                let spread = if random.random::<f64>() < 0.05 { 4.0 } else { 1.0 };
                sd * spread * normal(random) / (0.95f64 + 0.05 * 16.0).sqrt()
            }
        };
        (0..count).map(one).collect()
    }
}
