//! The regression with no random effects. It gives a start, and shows separation: Newton's steps then never shrink,
//! and come to point where the likelihood rises for ever.

use super::outcomes::Outcomes;
use crate::family::Outcome;
use crate::numeric::{Matrix, OrderedCholesky, SINGULAR, add_scaled};

/// Separated rows move by about 1 in every step, and the rest settle as exp(−steps).
const MOST_STEPS: usize = 60;
/// A step that moves no link by this much is on its way to a finite maximum, and near enough for a start.
const SETTLED: f64 = 0.1;
/// A row stays where it is if it moves by less than this share of the most that any does.
pub(super) const STILL: f64 = 1e-8;
const MOST_HALVINGS: usize = 40;

pub(super) struct Regression {
    pub coefficients: Vec<f64>,
    /// A direction that makes some rows likelier without limit, and none less likely.
    pub separating: Option<Vec<f64>>,
}

pub(super) fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |most, value| value.abs().max(most))
}

fn separates(outcomes: &Outcomes, moves: &[f64]) -> bool {
    let allowed = STILL * largest(moves);
    let is_harmless = |(row, &moved): (usize, &f64)| moved.abs() <= allowed || moved * outcomes.side(row) > 0.0;
    allowed > 0.0 && moves.iter().enumerate().all(is_harmless)
}

/// The weighted least-squares coefficients of a response, from that response times the weights.
fn least_squares(columns: &Matrix, weights: &[f64], weighted: &[f64]) -> Vec<f64> {
    let factor = OrderedCholesky::new(&columns.weighted_gram(|row| weights[row]), SINGULAR);
    factor.solve_with_zeros(&columns.sum_of_rows(weighted))
}

/// The coefficients that come nearest to a link for each row.
fn nearest(columns: &Matrix, outcomes: &Outcomes, link: impl Fn(usize) -> f64) -> Vec<f64> {
    let weighted = |(row, size): (usize, &f64)| size * (link(row) - outcomes.offsets[row]);
    least_squares(columns, &outcomes.sizes, &outcomes.sizes.iter().enumerate().map(weighted).collect::<Vec<_>>())
}

pub(super) fn regress(columns: &Matrix, outcomes: &Outcomes) -> Regression {
    // Separation does not depend on the link, and is plainest under the canonical one.
    let canonical = if outcomes.outcome.is_binomial() { Outcome::Logit } else { Outcome::Poisson };
    let expand = |links: &[f64]| canonical.expand(0.0, links, &outcomes.observed, &outcomes.sizes);
    let overall = canonical.link_of(outcomes.mean());
    let mut coefficients = nearest(columns, outcomes, |_| overall);
    let mut links = columns.apply(&coefficients);
    add_scaled(&mut links, 1.0, &outcomes.offsets);
    let (mut here, mut separating) = (expand(&links), None);
    for _ in 0..MOST_STEPS {
        let step = least_squares(columns, &here.weights, &here.slopes);
        let moves = columns.apply(&step);
        if largest(&moves) < SETTLED {
            add_scaled(&mut coefficients, 1.0, &step);
            break;
        }
        if separates(outcomes, &moves) {
            separating = Some(step);
            break;
        }
        let moved = |share: f64| {
            let links: Vec<f64> = links.iter().zip(&moves).map(|(link, moved)| link + share * moved).collect();
            Some((share, expand(&links), links)).filter(|(_, there, _)| there.height >= here.height)
        };
        let Some((share, there, reached)) = (0..MOST_HALVINGS).find_map(|k| moved(0.5f64.powi(k as i32))) else {
            break;
        };
        add_scaled(&mut coefficients, share, &step);
        (here, links) = (there, reached);
    }
    if matches!(outcomes.outcome, Outcome::Probit | Outcome::Cloglog) {
        // Near the mean, one link is a straight function of another.
        let own = outcomes.outcome.link_of(outcomes.mean());
        let ratio = canonical.mean(overall)[1] / outcomes.outcome.mean(own)[1];
        coefficients = nearest(columns, outcomes, |row| own + ratio * (links[row] - overall));
    }
    Regression { coefficients, separating }
}
