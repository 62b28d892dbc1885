//! What heavy tails cost a mean square in degrees of freedom. docs/method.md gives the recipe and its reasons.

/// The excess kurtosis that the upper bound allows for until the sample is large, and its weight in values.
/// An interval falls short when the sample shows no outlier, so a small sample cannot say when to raise it.
const PRIOR_KURTOSIS: f64 = 1.0;
const PRIOR_VALUES: f64 = 100.0;

/// What heavy tails add to a mean square's `2/df`, for the lower and for the upper bound on its expectation.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Heaviness {
    pub below: f64,
    pub above: f64,
}

/// The shape of a term's residuals. The moments are free of their small-sample bias, and zero if there are none.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tails {
    pub values: f64,
    pub skewness: f64,
    pub kurtosis: f64,
}

impl Tails {
    /// The kurtosis to allow for in the lower bound, and in the upper. Both tend to the sample's as it grows.
    fn allowances(self) -> [f64; 2] {
        let Self { values: n, skewness, kurtosis } = self;
        // A small sample understates a heavy tail, and skewness betrays one sooner than kurtosis does.
        let raised = (kurtosis + (7.0 * kurtosis + 9.0 * skewness * skewness) / n.sqrt()).max(0.0);
        let below = raised.min(1.5 * kurtosis.max(0.0) + 1.0);
        // One outlier has already raised the variance, and must not raise its upper bound without limit too.
        let above = (n * raised.min(2.0 * n.sqrt()) + PRIOR_VALUES * PRIOR_KURTOSIS) / (n + PRIOR_VALUES);
        [below, above]
    }

    /// For a mean square on `df` degrees of freedom, of a term with this effective number of levels.
    pub fn heaviness(self, df: f64, levels: f64) -> Heaviness {
        let [below, above] = self.allowances().map(|kurtosis| kurtosis / (shrinkage(df, levels) * levels));
        Heaviness { below, above }
    }
}

/// The factor by which centring shrinks kurtosis. Centring over `c` values leaves `(c − 1)/c` of the levels as
/// degrees of freedom, which gives `c` for any design.
fn shrinkage(df: f64, levels: f64) -> f64 {
    let share = (df / levels).clamp(0.5, 1.0);
    share * share + (1.0 - share).powi(3) / share
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_allowances_tend_to_the_sample_s_kurtosis() {
        for allowance in (Tails { values: 1e10, skewness: 2.0, kurtosis: 6.0 }).allowances() {
            assert!((allowance - 6.0).abs() < 1e-3);
        }
    }
}
