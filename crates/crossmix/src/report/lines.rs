//! For each random slope, the line of each level.

use super::chart::{Axis, Chart};
use super::figures::PLOT_HEIGHT;
use super::html::Html;
use crate::digits::count;
use crate::numeric::dot;
use crate::problem::Problem;
use crate::{Link, Model};

/// More lines than this hide one another.
const MOST_LINES: usize = 100;

pub(super) fn figures<'a>(model: &'a Model, problem: &'a Problem) -> impl Iterator<Item = Html> + 'a {
    let slopes = |(term, random): (usize, &'a crate::design::RandomTerm)| {
        random.blocks.iter().flatten().filter_map(move |column| Some((term, column.checked_sub(1)?)))
    };
    problem.design.random.iter().enumerate().flat_map(slopes).map(|(term, slope)| figure(model, problem, term, slope))
}

/// The fixed slope of a column that no other fixed column is made from. Else there is no one average line.
fn fixed_slope(model: &Model, problem: &Problem, slope: usize, name: &str) -> Option<f64> {
    let design = &*problem.design;
    let own = design.uses_of([design.slope_of_each_column()[slope]]);
    let shares_column =
        |term| design.uses_of([term]).iter().any(|used| own.iter().any(|other| other.name == used.name));
    match design.terms.iter().filter(|term| shares_column(term)).map(|term| design.term_width(term)).sum() {
        0 => Some(0.0),
        1 => model.results().coefficient(name).map(|coefficient| coefficient.estimate),
        _ => None,
    }
}

/// The mean response, or on the scale of a link the fixed part at the columns' means.
fn mean_fit(model: &Model, problem: &Problem) -> f64 {
    let Some(outcomes) = &problem.outcomes else {
        return dot(&problem.cell_responses(), problem.groups.weights()) / problem.groups.observations;
    };
    // The mean of each kept column, less its centre.
    let working = problem.means.sum_of_rows(&outcomes.sizes);
    let scale = problem.groups.observations.sqrt() * outcomes.sizes.iter().sum::<f64>();
    dot(&problem.basis.cholesky.apply(&working[..problem.coefficients()]), &model.estimates.coefficients) / scale
}

fn figure(model: &Model, problem: &Problem, term: usize, slope: usize) -> Html {
    let (groups, name) = (&*model.groups, &problem.design.effect_names()[1 + slope]);
    let (loadings, ends, effects) =
        (&groups.units.bases[term].loadings, groups.units.ranges[slope], model.working_effects(term));
    let average = fixed_slope(model, problem, slope, name).map(|fixed| [mean_fit(model, problem), fixed]);
    let heights = |[middle, rise]: [f64; 2]| ends.map(|end| middle + rise * (end - groups.units.centres[slope]));
    let of_level = |level: usize| {
        let [mean, fixed] = average.unwrap_or_default();
        heights([
            mean + dot(effects.row(level), loadings.row(0)),
            fixed + dot(effects.row(level), loadings.row(1 + slope)),
        ])
    };
    let lines: Vec<[f64; 2]> = (0..effects.rows()).step_by(effects.rows().div_ceil(MOST_LINES)).map(of_level).collect();
    let response = match model.results().link {
        Link::Identity => problem.design.response_label.clone(),
        link => format!("{link} of {}", problem.design.response_label),
    };
    let (title, reading) = match average {
        Some(_) => {
            (response.as_str(), "Predicted lines, with the other columns at their means. Orange is the average.")
        }
        None => (
            "departure from the average",
            "How far each level is predicted to lie from the fixed part, with the other columns at their means.",
        ),
    };
    let middle = heights(average.unwrap_or_default());
    let mut chart = Chart::new(
        Axis::holding(name, ends),
        Axis::holding(title, lines.iter().flatten().copied().chain(middle)),
        PLOT_HEIGHT,
    );
    for (class, [left, right]) in lines.iter().map(|line| ("band", *line)).chain([("average", middle)]) {
        chart.line(class, (ends[0], left), (ends[1], right));
    }
    let cut = if lines.len() < effects.rows() {
        format!(" {} of {} levels are drawn.", lines.len(), count(effects.rows() as u64))
    } else {
        String::new()
    };
    chart.figure(&format!("{name} in each level of {}", groups.terms[term].name), &format!("{reading}{cut}"))
}
