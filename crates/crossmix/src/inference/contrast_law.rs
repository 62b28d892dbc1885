//! The sampling law of contrasts of the working coefficients, as each kind of intervals sees it. Coefficients, tests
//! and means all take their errors from here.

use super::bootstrap::Bootstrap;
use super::jackknife::Jackknife;
use super::kenward_roger::KenwardRoger;
use super::satterthwaite::Sampling;
use crate::numeric::{Matrix, OrderedCholesky, dot};
use crate::solution::Solution;
use crate::{Intervals, Options, Result, Source};

pub(crate) enum ContrastLaw {
    Satterthwaite(Sampling),
    Wald(Sampling),
    KenwardRoger(KenwardRoger),
    Robust(Jackknife),
    Bootstrap(Bootstrap),
}

impl ContrastLaw {
    /// Only robust intervals may need the rows again.
    pub fn new(solution: &Solution, source: Option<&dyn Source>, options: &Options) -> Result<Self> {
        Ok(match options.intervals {
            Intervals::Wald => Self::Wald(Sampling::new(solution)),
            Intervals::KenwardRoger => Self::KenwardRoger(KenwardRoger::new(solution, &options.watch)?),
            Intervals::Robust => Self::Robust(Jackknife::new(solution, source, &options.watch)?),
            Intervals::Bootstrap => Self::Bootstrap(Bootstrap::new(solution, options)?),
            _ => Self::Satterthwaite(Sampling::new(solution)),
        })
    }

    /// The covariance of the rows of `contrasts`.
    pub fn covariance_of(&self, contrasts: &Matrix) -> Matrix {
        match self {
            Self::Satterthwaite(sampling) | Self::Wald(sampling) => contrasts.sandwich(&sampling.covariance),
            Self::KenwardRoger(law) => contrasts.sandwich(&law.adjusted),
            Self::Robust(law) => law.covariance_of(contrasts),
            Self::Bootstrap(law) => contrasts.sandwich(&law.covariance),
        }
    }

    /// The variance and the degrees of freedom of each row. The normal law's are infinite.
    pub fn of_contrasts(&self, contrasts: &Matrix) -> Vec<(f64, f64)> {
        match self {
            Self::Satterthwaite(law) => law.of_contrasts(contrasts),
            Self::KenwardRoger(law) => law.of_contrasts(contrasts),
            Self::Robust(law) => law.of_contrasts(contrasts),
            Self::Wald(Sampling { covariance, .. }) | Self::Bootstrap(Bootstrap { covariance, .. }) => {
                covariance.quadratics(contrasts).into_iter().map(|variance| (variance, f64::INFINITY)).collect()
            }
        }
    }

    /// The F statistic that contrasts with these values are all zero, and its denominator degrees of freedom.
    pub fn test(&self, values: &[f64], contrasts: &Matrix) -> Option<(f64, f64)> {
        let found = match self {
            Self::Satterthwaite(law) => law.test(values, contrasts),
            Self::KenwardRoger(law) => law.test(values, contrasts),
            Self::Robust(law) => law.test(values, contrasts),
            Self::Wald(_) | Self::Bootstrap(_) => OrderedCholesky::full(&self.covariance_of(contrasts))
                .map(|factor| (dot(values, &factor.solve(values)) / values.len() as f64, f64::INFINITY)),
        };
        found.filter(|(f, _)| f.is_finite())
    }
}
