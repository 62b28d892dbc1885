//! A block's binary or count responses, checked.

use super::Design;
use super::rows::Block;
use crate::family::{Outcome, Tally};
use crate::{Result, fail};

/// A count that comes of arithmetic may be this far from a whole number.
const ROUNDING: f64 = 1e-7;
/// A proportion may have been written to three decimals, as long as that leaves no doubt of its count.
const LAST_DECIMAL: f64 = 5.01e-4;
const MOST_DOUBT: f64 = 0.05;
/// Beyond this a count's log-likelihood has no decimals left.
const LARGEST_COUNT: f64 = 1e12;

pub(crate) struct Observed {
    /// Each row's count, or its share of successes.
    pub means: Vec<f64>,
    /// Its weight times its trials.
    pub sizes: Vec<f64>,
    pub tally: Tally,
}

fn whole(value: f64, slack: f64) -> Option<f64> {
    let nearest = (value + 0.5) as u64 as f64;
    ((value - nearest).abs() <= slack && value < LARGEST_COUNT).then_some(nearest)
}

fn fault_in(count: f64) -> &'static str {
    match count {
        ..0.0 => "is negative",
        LARGEST_COUNT.. => "is over 1e12",
        _ => "is not a whole number",
    }
}

/// A binomial row's weight, successes and trials, or what is wrong with it.
fn trials_of(value: f64, failures: Option<f64>, weight: Option<f64>) -> std::result::Result<[f64; 3], String> {
    let counted = |what: &str, count: f64| {
        whole(count, ROUNDING).ok_or_else(|| format!("{count} {what}, which {}; correct the value", fault_in(count)))
    };
    match (failures, weight) {
        (Some(failures), _) if failures < -ROUNDING && value >= 0.0 => {
            Err(format!("more successes than trials: {value}, and {failures} failures; correct the values"))
        }
        (Some(failures), _) => {
            let successes = counted("successes", value)?;
            Ok([weight.unwrap_or(1.0), successes, successes + counted("failures", failures)?])
        }
        _ if value == 0.0 || value == 1.0 => Ok([weight.unwrap_or(1.0), value, 1.0]),
        (_, Some(trials)) if 0.0 < value && value < 1.0 => {
            let trials = counted("trials as its weight", trials)?;
            match whole(value * trials, (LAST_DECIMAL * trials).min(MOST_DOUBT)) {
                Some(successes) => Ok([1.0, successes, trials]),
                None => Err(format!(
                    "a proportion of {value} in {trials} trials, which is not a whole number of successes; give the \
                     counts, as cbind(successes, failures)"
                )),
            }
        }
        (_, Some(_)) if value > 1.0 => Err(format!(
            "a proportion of {value}, which is more successes than trials; for counts write cbind(successes, failures)"
        )),
        _ => Err(format!(
            "{value}, but a binomial response is 0 or 1, a condition such as I(y == 2), cbind(successes, failures), \
             or a proportion with its trials as the weights"
        )),
    }
}

impl Observed {
    pub fn of(design: &Design, outcome: Outcome, block: &Block) -> Result<Self> {
        let (label, weights) = (&design.response_label, block.weights());
        let failures = design.failures.as_ref().map(|failures| block.evaluate(label, failures)).transpose()?;
        let mut means = block.evaluate(label, &design.response)?.into_owned();
        let (mut sizes, mut tally) = (vec![0.0; means.len()], Tally::default());
        for (i, (mean, size)) in means.iter_mut().zip(&mut sizes).enumerate() {
            let weight = weights.map(|weights| weights[i]);
            if outcome.is_binomial() {
                let [weight, successes, trials] = match trials_of(*mean, failures.as_ref().map(|all| all[i]), weight) {
                    Ok(row) => row,
                    Err(fault) => fail!(Data, "in `{label}`, {} has {fault}", block.place(i)),
                };
                tally.add_trials(weight, successes, trials);
                (*mean, *size) = (successes / trials, weight * trials);
            } else if let Some(count) = whole(*mean, ROUNDING) {
                (*mean, *size) = (count, weight.unwrap_or(1.0));
                tally.add_count(*size, count);
            } else {
                fail!(
                    Data,
                    "in `{label}`, {} has the count {mean}, which {}; correct the value, or for a rate fit the count \
                     with offset(log(exposure))",
                    block.place(i),
                    fault_in(*mean)
                );
            }
        }
        Ok(Self { means, sizes, tally })
    }
}
