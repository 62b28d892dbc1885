//! Each parameter's line in the results.

use super::correlation;
use super::inferred::Inferred;
use super::shape::{Shape, Shapes};
use crate::components::Variances;
use crate::numeric::t_two_sided;
use crate::solution::Solution;
use crate::{Coefficient, Correlation, Variance};

pub(super) struct Lines<'a> {
    pub solution: &'a Solution,
    pub shapes: &'a Shapes,
    pub inferred: &'a Inferred,
    /// As they are reported.
    pub variances: Variances,
}

impl Lines<'_> {
    /// Those of a parameter, counted from the coefficients on.
    fn ends(&self, j: usize) -> (Option<f64>, Option<f64>) {
        let finite = self.inferred.parameters[j].interval.filter(|ends| ends.iter().all(|end| end.is_finite()));
        finite.map(<(f64, f64)>::from).unzip()
    }

    pub fn coefficients(&self) -> Vec<Coefficient> {
        let (problem, inferred) = (&self.solution.problem, self.inferred);
        let coefficient = |(j, (name, estimate)): (usize, (&str, f64))| {
            let (std_error, (lower, upper)) = (inferred.parameters[j].std_error, self.ends(j));
            let df = inferred.df.as_ref().map(|df| df[j]).filter(|df| !df.is_nan());
            let statistic = std_error.map(|std_error| estimate / std_error);
            let p_value = statistic.map(|t| t_two_sided(t, df.unwrap_or(f64::INFINITY)));
            let (term, varies_with) = (name.into(), problem.varies_with[j].clone());
            Coefficient { term, varies_with, estimate, std_error, df, statistic, p_value, lower, upper }
        };
        problem.coefficient_names().into_iter().zip(self.solution.coefficients()).enumerate().map(coefficient).collect()
    }

    pub fn variance(&self, k: usize) -> Variance {
        let (problem, variance) = (&self.solution.problem, self.variances[k]);
        let (j, moments) = (problem.coefficients() + k, self.shapes[k].as_ref().and_then(Shape::moments));
        let ((group, term), (lower, upper)) = (problem.groups.names_of(self.variances.pattern.owners[k]), self.ends(j));
        Variance {
            group: group.into(),
            term,
            variance,
            std_dev: variance.sqrt(),
            std_error: self.inferred.parameters[j].std_error,
            lower,
            upper,
            monte_carlo_error: None,
            boundary: variance == 0.0,
            skewness: moments.map(|[skewness, _]| skewness),
            excess_kurtosis: moments.map(|[_, kurtosis]| kurtosis),
        }
    }

    pub fn correlation(&self, k: usize) -> Correlation {
        let (lower, upper) = self.ends(self.solution.problem.coefficients() + k);
        let [first, second] = self.variances.pattern.variances_of(k).map(|own| self.variance(own));
        Correlation {
            group: first.group,
            terms: [first.term, second.term].map(Option::unwrap_or_default),
            estimate: correlation::estimate(self.solution, &self.variances, k),
            lower,
            upper,
            covariance: self.variances[k],
        }
    }
}
