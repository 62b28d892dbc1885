//! The checks of a binary or count response. One row's residual says little there, so rows are taken together.

use super::chart::{Axis, Chart};
use super::figures::PLOT_HEIGHT;
use super::html::Html;
use crate::problem::Outcomes;
use crate::solution::Generalised;

const MOST_BINS: f64 = 40.0;
/// The counts whose frequencies are drawn, from zero up.
const SMALL_COUNTS: usize = 25;
/// A bin whose responses have less variance than this in all is certain, and has no residual.
const CERTAIN: f64 = 1e-6;

pub(super) fn figures(outcomes: &Outcomes, fit: &Generalised) -> impl Iterator<Item = Html> {
    [binned_residuals(outcomes, fit)].into_iter().chain(frequencies(outcomes, fit))
}

fn binned_residuals(outcomes: &Outcomes, fit: &Generalised) -> Html {
    let (outcome, links) = (outcomes.outcome, &fit.summit.links);
    let mut order: Vec<usize> = (0..links.len()).collect();
    order.sort_unstable_by(|&a, &b| links[a].total_cmp(&links[b]));
    let bins = outcomes.sizes.iter().sum::<f64>().sqrt().min(MOST_BINS).ceil() as usize;
    let of_bin = |rows: &[usize]| {
        let mut sums = [0.0; 4];
        for &row in rows {
            let mean = outcome.mean(links[row])[0];
            let own = [1.0, mean, outcomes.observed[row] - mean, outcome.variance(mean, fit.excess)];
            crate::numeric::add_scaled(&mut sums, outcomes.sizes[row], &own);
        }
        let ([size, mean, residual, variance], is_share) = (sums, outcome.is_binomial());
        (variance > CERTAIN)
            .then(|| (if is_share { mean / size } else { (mean / size).log10() }, residual / variance.sqrt()))
    };
    let points: Vec<(f64, f64)> = order.chunks(order.len().div_ceil(bins)).filter_map(of_bin).collect();
    let title = if outcome.is_binomial() { "fitted probability" } else { "log10 of the fitted mean" };
    let y = Axis::holding("residual, in standard errors", points.iter().map(|point| point.1).chain([-2.5, 2.5]));
    let mut chart = Chart::new(Axis::holding(title, points.iter().map(|point| point.0)), y, PLOT_HEIGHT);
    for (height, (first, last)) in
        [-2.0, 0.0, 2.0].into_iter().filter_map(|height| Some((height, points.first().zip(points.last())?)))
    {
        chart.line("guide", (first.0, height), (last.0, height));
    }
    points.iter().for_each(|&(x, y)| chart.dot("dot", x, y, 3.0));
    let caption = "Rows with like fits are taken together, and most should lie between the outer lines. A curve calls for another \
                   link or term. A gentle rise comes of shrinking the effects.";
    chart.figure("Binned residuals", caption)
}

/// `None` unless most of the counts are small.
fn frequencies(outcomes: &Outcomes, fit: &Generalised) -> Option<Html> {
    let (counts, excess) = (&outcomes.tally.counts, fit.excess);
    let small = counts.range(..=SMALL_COUNTS as u64);
    let largest = small
        .clone()
        .next_back()
        .filter(|_| 2.0 * small.clone().map(|(_, rows)| rows).sum::<f64>() > outcomes.tally.rows)?;
    let mut expected = vec![0.0; 1 + *largest.0 as usize];
    for (&link, size) in fit.summit.links.iter().zip(&outcomes.sizes) {
        let mean = outcomes.outcome.mean(link)[0];
        let mut rows = size * (-if excess > 0.0 { (excess * mean).ln_1p() / excess } else { mean }).exp();
        for (count, total) in (0u32..).map(f64::from).zip(&mut expected) {
            *total += rows;
            rows *= mean * (1.0 + excess * count) / ((count + 1.0) * (1.0 + excess * mean));
        }
    }
    let y = Axis::holding("rows", expected.iter().chain(small.clone().map(|(_, rows)| rows)).copied().chain([0.0]));
    let mut chart = Chart::new(Axis::holding("count", [-0.5, expected.len() as f64 - 0.5]), y, PLOT_HEIGHT);
    small.for_each(|(&count, &rows)| chart.line("range", (count as f64, 0.0), (count as f64, rows)));
    (0u32..).zip(expected).for_each(|(count, rows)| chart.dot("accent", count.into(), rows, 3.0));
    Some(chart.figure(
        "Frequencies of the counts",
        "Bars are observed, and orange is what the fit expects. Look for too many zeros.",
    ))
}
