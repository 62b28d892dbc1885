//! The report's figures. Each draws a bounded number of marks, however large the data.

use super::chart::{Axis, Chart};
use super::html::Html;
use crate::digits::{count, percent};
use crate::numeric::normal_quantile;
use crate::problem::{Groups, Partition};
use crate::source::Sample;

/// The most levels that are named on an axis.
pub(super) const NAMED: usize = 30;
pub(super) const PLOT_HEIGHT: f64 = 200.0;

/// An estimate, then the ends of its interval.
pub(super) type Ranged = (String, [f64; 3]);

pub(super) fn intervals(heading: &str, caption: &str, axis: &str, items: &[Ranged]) -> Html {
    // Zero is shown, unless it is so far away that a lone interval would shrink to a dot.
    let zero = !matches!(items, [(_, [estimate, lower, upper])] if estimate.abs() > 20.0 * (upper - lower));
    ranges(heading, caption, axis, items, zero)
}

/// For values whose zero means nothing.
pub(super) fn unanchored(heading: &str, caption: &str, axis: &str, items: &[Ranged]) -> Html {
    ranges(heading, caption, axis, items, false)
}

fn ranges(heading: &str, caption: &str, axis: &str, items: &[Ranged], zero: bool) -> Html {
    let shown = &items[..items.len().min(NAMED)];
    let x = Axis::holding(axis, shown.iter().flat_map(|item| item.1).chain(zero.then_some(0.0)));
    let mut chart =
        Chart::new(x, Axis::levels("", shown.len(), NAMED, |i| shown[i].0.clone()), 24.0 + 15.0 * shown.len() as f64);
    if zero {
        chart.line("guide", (0.0, -0.5), (0.0, shown.len() as f64 - 0.5));
    }
    for (i, (_, [estimate, lower, upper])) in shown.iter().enumerate() {
        chart.line("range", (*lower, i as f64), (*upper, i as f64));
        chart.dot("dot", *estimate, i as f64, 3.5);
    }
    let cut = if shown.len() < items.len() {
        format!(" The first {NAMED} of {} are drawn.", items.len())
    } else {
        String::new()
    };
    chart.figure(heading, &format!("{caption}{cut}"))
}

/// Ranks to draw: all of them if they are few, else both tails and an even spread between.
fn thinned(length: usize) -> impl Iterator<Item = usize> {
    (0..length).filter(move |&rank| rank < 25 || rank + 25 >= length || rank % length.div_ceil(200) == 0)
}

/// `ranges` has each level's estimate and the ends of its interval.
pub(super) fn ranked_effects(groups: &Groups, term: &Partition, name: &str, ranges: &[[f64; 3]], level: f64) -> Html {
    let mut order: Vec<usize> = (0..ranges.len()).collect();
    order.sort_by(|&a, &b| ranges[b][0].total_cmp(&ranges[a][0]));
    let (range, heading) = (|level: usize| ranges[level], format!("Effects of {name}"));
    let caption = &format!("Predicted effects, with {} intervals.", percent(level));
    if order.len() <= NAMED {
        return intervals(
            &heading,
            caption,
            "effect",
            &order.iter().map(|&level| (groups.label(term, level), range(level))).collect::<Vec<_>>(),
        );
    }
    let y = Axis::holding("effect", thinned(order.len()).flat_map(|rank| range(order[rank])));
    let mut chart = Chart::new(Axis::holding("rank", [1.0, order.len() as f64]), y, PLOT_HEIGHT);
    for rank in thinned(order.len()) {
        let ([estimate, lower, upper], x) = (range(order[rank]), rank as f64 + 1.0);
        chart.line("band", (x, lower), (x, upper));
        chart.dot("dot", x, estimate, 1.6);
    }
    let [highest, lowest] = [order[0], order[order.len() - 1]].map(|level| groups.label(term, level));
    chart.figure(
        &heading,
        &format!("{caption} Of {} levels the highest is {highest} and the lowest {lowest}.", count(order.len() as u64)),
    )
}

pub(super) fn quantiles(name: &str, mut values: Vec<f64>) -> Html {
    values.sort_by(f64::total_cmp);
    let (n, mean_square) = (values.len() as f64, crate::numeric::dot(&values, &values) / values.len() as f64);
    let point = |rank: usize| {
        (
            normal_quantile((rank as f64 + 0.5) / n),
            if mean_square > 0.0 { values[rank] / mean_square.sqrt() } else { 0.0 },
        )
    };
    let points: Vec<(f64, f64)> = thinned(values.len()).map(point).collect();
    let reach = points.last().map_or(1.0, |point| point.0);
    let y = Axis::holding("standardised value", points.iter().map(|point| point.1).chain([-reach, reach]));
    let mut chart = Chart::new(Axis::holding("normal quantile", [-reach, reach]), y, PLOT_HEIGHT);
    chart.line("guide", (-reach, -reach), (reach, reach));
    points.iter().for_each(|&(x, y)| chart.dot("dot", x, y, 2.2));
    chart.figure(&format!("Q-Q plot of {name}"), "Normal values lie near the line.")
}

fn is_whole(sample: &Sample, observations: f64) -> bool {
    sample.typical.len() as f64 >= observations
}

pub(super) fn residuals(sample: &Sample, observations: f64, fit_title: &str, title: &str) -> Html {
    let (extreme, note) = match is_whole(sample, observations) {
        true => (&[][..], ""),
        false => {
            (&sample.extreme[..], " Blue is a random sample of the rows, and orange the largest residuals of all.")
        }
    };
    let rows = || sample.typical.iter().map(|row| ("faint", row)).chain(extreme.iter().map(|row| ("accent", row)));
    let fits = || rows().map(|(_, row)| row.fit);
    let mut chart = Chart::new(
        Axis::holding(fit_title, fits()),
        Axis::holding(title, rows().map(|(_, row)| row.residual)),
        PLOT_HEIGHT,
    );
    chart.line("guide", (fits().fold(f64::INFINITY, f64::min), 0.0), (fits().fold(f64::NEG_INFINITY, f64::max), 0.0));
    fits().zip(rows()).for_each(|(fit, (class, row))| chart.dot(class, fit, row.residual, 2.0));
    chart.figure("Residuals against fits", &format!("Look for a curve, a fan or stray points.{note}"))
}

pub(super) fn measurements(
    groups: &Groups,
    by: &Partition,
    sample: &Sample,
    cell_means: &[f64],
    response: &str,
) -> Html {
    let (rows, note) = (
        &sample.typical,
        if is_whole(sample, groups.observations) { "" } else { " A random sample of the rows is drawn." },
    );
    let (sums, sizes) =
        (by.totals(|cell| groups.counts[cell] * cell_means[cell]), by.totals(|cell| groups.counts[cell]));
    let means: Vec<(usize, f64)> = thinned(by.levels()).map(|level| (level, sums[level] / sizes[level])).collect();
    let y = Axis::holding(response, rows.iter().map(|row| row.response).chain(means.iter().map(|mean| mean.1)));
    let mut chart =
        Chart::new(Axis::levels(&by.name, by.levels(), NAMED, |level| groups.label(by, level)), y, PLOT_HEIGHT);
    for (i, row) in rows.iter().enumerate() {
        // Spread sideways, so that equal readings do not hide one another.
        chart.dot(
            "faint",
            f64::from(by.level_of[row.cell]) + 0.4 * ((i as f64 * 0.618).fract() - 0.5),
            row.response,
            2.2,
        );
    }
    means.iter().for_each(|&(level, mean)| {
        chart.dot("accent", level as f64, mean, if by.levels() <= NAMED { 3.5 } else { 1.8 })
    });
    chart.figure(&format!("Measurements by {}", by.name), &format!("Orange marks each mean.{note}"))
}

/// The first two grouping columns, with neighbouring levels pooled when there are many.
pub(super) fn cell_map(groups: &Groups) -> Html {
    const BINS: usize = 50;
    let two_way = groups.columns.len() > 1;
    let columns = if two_way { [Some(0), Some(1)] } else { [None, Some(0)] };
    let levels = columns.map(|column| column.map_or(1, |c| groups.cells.levels[c].len()));
    let bins = levels.map(|levels| levels.min(BINS));
    let mut rows = vec![0.0; bins[0] * bins[1]];
    for (cell, count) in groups.counts.iter().enumerate() {
        let [i, j] = [0, 1]
            .map(|side| columns[side].map_or(0, |c| groups.cells.level(cell, c) as usize * bins[side] / levels[side]));
        rows[i * bins[1] + j] += count;
    }
    let pooled = |side: usize, bin: usize| {
        (((bin + 1) * levels[side]).div_ceil(bins[side]) - (bin * levels[side]).div_ceil(bins[side])) as f64
    };
    rows.iter_mut().enumerate().for_each(|(at, rows)| *rows /= pooled(0, at / bins[1]) * pooled(1, at % bins[1]));
    let axis = |side: usize, named: usize| match columns[side] {
        Some(c) => Axis::levels(&groups.columns[c], bins[side], named, |level| {
            groups.cells.levels[c].label(level as u32).to_owned()
        }),
        None => Axis::levels("", 1, 0, |_| String::new()),
    };
    let mut chart = Chart::new(axis(1, NAMED), axis(0, 15), if two_way { PLOT_HEIGHT } else { 40.0 });
    let most = rows.iter().copied().fold(0.0, f64::max);
    for (at, rows) in rows.iter().enumerate().filter(|(_, rows)| **rows > 0.0) {
        chart.shade((at % bins[1]) as f64, (at / bins[1]) as f64, 0.15 + 0.7 * rows / most);
    }
    let filled = groups.partition(&columns.into_iter().flatten().collect::<Vec<_>>()).levels() as u64;
    let pooling = if bins == levels { "" } else { " Neighbouring levels are pooled." };
    let caption = format!(
        "{} of {} are filled. Darker means more rows, and white none.{pooling}",
        count(filled),
        count(levels[0] as u64 * levels[1] as u64)
    );
    chart.figure("Filled cells", &caption)
}
