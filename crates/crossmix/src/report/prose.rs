//! The report's opening: the answer, in sentences.

use super::figures::Ranged;
use super::topic::Topic;
use crate::design::INTERCEPT;
use crate::digits::{optional, percent, resolved, significant};
use crate::text::sizes;
use crate::{Coefficient, Family, Reliability, Results, Variance};

/// The variances that the opening names.
const MOST_SPELLED: usize = 4;

pub(super) fn answer(topic: Topic, results: &Results, response: &str, shares: &[Ranged]) -> Vec<String> {
    let mut sentences = Vec::new();
    if !results.converged {
        sentences.push("The fit did not converge, so nothing on this page can be relied on.".to_owned());
    }
    if results.family != Family::Gaussian {
        sentences.push(format!("Coefficients and effects are on the {} scale.", results.link));
    }
    match topic {
        Topic::Gauge(gauge) => sentences.extend([gauge.conclusion.clone(), gauge.categories_line()]),
        Topic::Reliability(reliability) => sentences.extend(of_reliability(reliability)),
        Topic::Fit if results.has_shares() => {
            sentences.extend([of_shares(results, response, shares)].into_iter().chain(of_slopes(results)))
        }
        Topic::Fit => sentences.extend(of_slopes(results).into_iter().chain([of_std_devs(results)])),
    }
    sentences
}

fn of_shares(results: &Results, response: &str, shares: &[Ranged]) -> String {
    let mut ranked: Vec<&Ranged> = shares.iter().collect();
    ranked.sort_by(|a, b| b.1[0].total_cmp(&a.1[0]));
    let name = |share: &Ranged| if share.0 == "Residual" { "residual noise".to_owned() } else { share.0.clone() };
    let rest: Vec<String> =
        ranked[1..].iter().take(4).map(|share| format!("{} ({:.0}%)", name(share), share.1[0])).collect();
    let ([estimate, lower, upper], level) = (ranked[0].1, percent(results.level));
    let scope = if results.fixed.len() > 1 { " that the fixed terms leave" } else { "" };
    format!(
        "The largest source of the variation in {response}{scope} is {}, with {estimate:.0}% of the variance ({level} interval {lower:.0}% to {upper:.0}%). Then: {}.",
        name(ranked[0]),
        rest.join(", ")
    )
}

/// With slopes, weights or residual groups the variances are no shares of one total.
fn of_std_devs(results: &Results) -> String {
    let of_terms = results.random.iter().filter(|v| results.groups.iter().any(|(name, _)| *name == v.group));
    let spell = |v: &Variance| {
        let [estimate, lower, upper] =
            [Some(v.variance), v.lower, v.upper].map(|v| optional(v, |v| significant(v.sqrt(), 3)));
        let what = v
            .term
            .as_deref()
            .filter(|term| *term != INTERCEPT)
            .map_or("the intercept".to_owned(), |term| format!("the slope of {term}"));
        format!("{estimate} ({lower} to {upper}) for {what} by {}", v.group)
    };
    let spelled: Vec<String> = of_terms.map(spell).collect();
    let rest = if spelled.len() > MOST_SPELLED { "; the table has the rest" } else { "" };
    format!(
        "The standard deviations between levels are {}{rest}.",
        spelled[..spelled.len().min(MOST_SPELLED)].join("; ")
    )
}

fn of_slopes(results: &Results) -> Option<String> {
    let slopes: Vec<&Coefficient> = results.fixed.iter().filter(|c| c.varies_with.is_some()).collect();
    let clear = |c: &&&Coefficient| c.lower.zip(c.upper).is_some_and(|(lower, upper)| lower > 0.0 || upper < 0.0);
    let spell = |c: &&Coefficient| {
        let show = |value: Option<f64>| {
            value.map_or(String::new(), |v| {
                if c.statistic.is_some_and(|t| t.abs() > 50.0) { resolved(v, c.std_error) } else { significant(v, 3) }
            })
        };
        format!("{}, {} ({} to {})", c.term, show(Some(c.estimate)), show(c.lower), show(c.upper))
    };
    let named: Vec<String> = slopes.iter().filter(clear).take(4).map(spell).collect();
    match (slopes.len(), slopes.iter().filter(clear).count()) {
        (0, _) => None,
        (_, 0) if slopes.iter().any(|c| c.std_error.is_none()) => {
            Some("Some coefficients have no interval, for the reason below.".to_owned())
        }
        (_, 0) => Some("No coefficient is clearly different from zero.".to_owned()),
        (all, some) => {
            let scope = if some > named.len() {
                format!(" for {some} of the {all} coefficients, among them")
            } else {
                " for".to_owned()
            };
            Some(format!("The interval excludes zero{scope} {}.", named.join("; ")))
        }
    }
}

fn of_reliability(reliability: &Reliability) -> Vec<String> {
    let sentence = |averaged: bool| {
        let c = reliability.coefficients.iter().find(|c| c.averaged == averaged)?;
        let grade = |value: f64| {
            ["poor", "moderate", "good", "excellent"][[0.5, 0.75, 0.9].iter().filter(|&&bound| value >= bound).count()]
        };
        let range = if grade(c.lower) == grade(c.upper) {
            String::new()
        } else {
            format!(", though the interval runs from {} to {}", grade(c.lower), grade(c.upper))
        };
        let subject = if averaged {
            format!("A mean over {}", sizes(&c.sizes))
        } else {
            format!("One measurement of a level of {}", reliability.object)
        };
        let level = percent(reliability.level);
        Some(format!(
            "{subject} has {} {:.2} ({level} interval {:.2} to {:.2}), which is {}{range}.",
            c.name,
            c.estimate,
            c.lower,
            c.upper,
            grade(c.estimate)
        ))
    };
    [false, true].into_iter().filter_map(sentence).collect()
}
