//! One self-contained HTML page about a fit.

mod chart;
mod figures;
mod html;
mod prose;
mod topic;

use figures::Ranged;
use html::{Html, classed, element, table, tagged, text};
pub use topic::Topic;

use crate::digits::{percent, significant};
use crate::inference::{Pivots, changes};
use crate::source::{Passes, Sample};
use crate::text::Grid;
use crate::{Fit, Model, Result, Source};

/// The random terms that get figures of their own.
const MOST_TERMS: usize = 12;
const MOST_INFLUENTIAL: usize = 10;

fn section(heading: &str, parts: impl IntoIterator<Item = Html>) -> Html {
    element("section", &[], [tagged("h2", heading)].into_iter().chain(parts))
}

fn side_by_side(figures: impl IntoIterator<Item = Html>) -> Html {
    classed("div", "figures", figures)
}

impl Fit {
    /// The report as HTML. `source` must hold the rows that were fitted.
    pub fn report(&self, source: &dyn Source, topic: Topic) -> Result<String> {
        let (results, model, response) = (self.results(), self.model()?, &self.solution.problem.design.response_label);
        let (shares, (scores, sample)) = (shares(&model), self.standardised(source)?);
        let (title, diagnostics) = match topic {
            Topic::Fit => (format!("Mixed model for {response}"), &results.diagnostics),
            Topic::Reliability(reliability) => (format!("Reliability of {response}"), &reliability.diagnostics),
            Topic::Gauge(gauge) => (format!("Gauge study of {response}"), &gauge.diagnostics),
        };
        let criteria = if self.is_exact() { "in the limit of no noise".to_owned() } else { results.criteria_line() };
        let about = format!(". {}; {} {criteria}.", results.data_line(), results.method);
        let note = |d: &crate::Diagnostic| {
            let mut letters = d.message.chars();
            let sentence = format!("{}{}.", letters.next().unwrap_or(' ').to_uppercase(), letters.as_str());
            let spans = sentence
                .split('`')
                .enumerate()
                .map(|(i, span)| if i % 2 == 1 { tagged("code", span) } else { text(span) });
            classed("li", if d.is_warning() { "warning" } else { "note" }, spans)
        };
        let (paragraph, references) = prose::methods(topic, results);
        let body = [
            tagged("h1", &title),
            classed("p", "about", [tagged("code", &results.formula), text(about)]),
            classed(
                "div",
                "answer",
                prose::answer(topic, results, response, &shares).into_iter().map(|s| tagged("p", s)),
            ),
            element("ul", &[], diagnostics.iter().map(note)),
            self.topic_section(topic, &sample),
            self.estimates_section(&shares),
            // With no residuals there is nothing to check, and no doubt in an effect.
            match self.is_exact() {
                true => Html::default(),
                false => {
                    [effects_section(&model)?, self.checks_section(scores, &sample), self.influence_section(source)?]
                        .into_iter()
                        .collect()
                }
            },
            section(
                "Methods",
                [tagged("p", paragraph), classed("ul", "references", references.into_iter().map(|r| tagged("li", r)))],
            ),
        ];
        Ok(html::page(&title, body.into_iter().collect()))
    }

    /// Each term's standardised scores, which exist even for a variance of zero, and a sample of the rows.
    fn standardised(&self, source: &dyn Source) -> Result<(Vec<Vec<f64>>, Sample)> {
        let (solution, passes) = (&self.solution, Passes { source, watch: &self.options.watch });
        let (problem, point, levels) = (&solution.problem, &solution.point, solution.scores(passes.watch)?);
        let scores = (0..problem.groups.terms.len().min(MOST_TERMS))
            .map(|k| crate::inference::standardised_scores(point, &levels, k).0)
            .collect();
        let (cell_scores, counts) = (levels.products.cells.apply(&point.residual), &problem.groups.counts);
        let cell_part = |cell: usize| cell_scores[cell] * point.variances.residual() / counts[cell];
        let residuals = problem.residuals(&point.residual, cell_part, vec![problem.basis.scale; counts.len()]);
        Ok((scores, passes.sample(&problem.selection, residuals)?))
    }

    fn topic_section(&self, topic: Topic, sample: &Sample) -> Html {
        let problem = &self.solution.problem;
        match topic {
            Topic::Fit => Html::default(),
            Topic::Reliability(reliability) => section("Reliability", [table(&reliability.grid())]),
            Topic::Gauge(gauge) => {
                let (groups, means) = (&problem.groups, problem.cell_responses());
                let plots = groups
                    .terms
                    .iter()
                    .take(2)
                    .map(|by| figures::measurements(groups, by, sample, &means, &problem.design.response_label));
                section(gauge.title(), [table(&gauge.grid()), side_by_side(plots)])
            }
        }
    }

    fn estimates_section(&self, shares: &[Ranged]) -> Html {
        let results = self.results();
        let caption = format!("With {} intervals.", percent(results.level));
        let slopes = results.fixed.iter().filter(|c| c.varies_with.is_some() || results.fixed.len() == 1);
        let slopes: Vec<Ranged> = slopes
            .map(|c| (c.term.clone(), [c.estimate, c.lower.unwrap_or(c.estimate), c.upper.unwrap_or(c.estimate)]))
            .collect();
        let share_plot = figures::intervals("Shares of the variance", &caption, "% of the total", shares);
        let slope_plot =
            (!slopes.is_empty()).then(|| figures::intervals("Coefficients", &caption, "estimate", &slopes));
        let grids = [
            Some(results.variance_grid()),
            (!results.fixed.is_empty()).then(|| results.coefficient_grid()),
            results.test_grid(),
        ];
        section(
            "Estimates",
            [side_by_side([share_plot].into_iter().chain(slope_plot))]
                .into_iter()
                .chain(grids.iter().flatten().map(table)),
        )
    }

    fn checks_section(&self, scores: Vec<Vec<f64>>, sample: &Sample) -> Html {
        let problem = &self.solution.problem;
        let of_terms =
            problem.groups.terms.iter().zip(scores).map(|(term, scores)| figures::quantiles(&term.name, scores));
        let fit_title = if problem.design.offsets.is_empty() { "fit" } else { "fit less the offset" };
        let rest = [
            figures::quantiles("the residuals", sample.typical.iter().map(|row| row.residual).collect()),
            figures::residuals(sample, problem.groups.observations, fit_title),
            figures::cell_map(&problem.groups),
        ];
        section("Checks", [side_by_side(of_terms.chain(rest))])
    }

    fn influence_section(&self, source: &dyn Source) -> Result<Html> {
        let (groups, results) = (&self.solution.problem.groups, self.results());
        let partitions: Vec<_> =
            (0..groups.columns.len().min(MOST_TERMS)).map(|column| groups.partition(&[column])).collect();
        let errors: Vec<Option<f64>> =
            results.fixed.iter().map(|c| c.std_error).chain(results.random.iter().map(|v| v.std_error)).collect();
        let mut moves = Vec::new();
        for (by, changes) in
            partitions.iter().zip(changes(&self.solution, &Passes { source, watch: &self.options.watch }, &partitions)?)
        {
            for level in 0..by.levels() {
                let sizes =
                    errors.iter().enumerate().filter_map(|(j, error)| Some((changes[(level, j)] / (*error)?, j)));
                let largest = sizes.max_by(|a, b| a.0.abs().total_cmp(&b.0.abs()));
                moves.extend(largest.map(|(size, j)| (size, by, level, j, changes[(level, j)])));
            }
        }
        moves.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));
        let rows = moves.iter().take(MOST_INFLUENTIAL).map(|&(size, by, level, j, change)| {
            vec![
                by.name.clone(),
                groups.label(by, level),
                results.covariance.parameters[j].clone(),
                significant(change, 3),
                format!("{size:+.2}"),
            ]
        });
        let grid = Grid::new(["<Group", "<Level", "<Moves most", "Change", "In standard errors"], rows);
        let reading = "The change is the estimate with the level less the estimate without it, approximately. A level that moves an estimate by a standard error or more deserves a look.";
        Ok(section("Most influential levels", [tagged("p", reading), table(&grid)]))
    }
}

/// Each variance as a percentage of their sum, with its interval.
fn shares(model: &Model) -> Vec<Ranged> {
    let (variances, pivots) =
        (&model.estimates.variances, Pivots::new(&model.estimates.mean_squares, model.results().level));
    let share = |(k, name): (usize, &str)| {
        let (own, rest): (Vec<f64>, Vec<f64>) =
            (0..variances.len()).map(|j| (f64::from(j == k), f64::from(j != k))).unzip();
        (name.to_owned(), pivots.share(variances, &own, &rest).map(|share| 100.0 * share))
    };
    model.groups.variance_names().iter().copied().enumerate().map(share).collect()
}

fn effects_section(model: &Model) -> Result<Html> {
    let (groups, estimates, std_devs) = (&*model.groups, &*model.estimates, model.effect_std_devs()?);
    let figure = |k: usize| match estimates.variances[k] {
        0.0 => tagged(
            "p",
            format!(
                "The variance of {} is estimated as zero, so all its effects are predicted as zero.",
                groups.terms[k].name
            ),
        ),
        _ => figures::ranked_effects(
            groups,
            &groups.terms[k],
            &estimates.effects[k].column(estimates.kept.len()),
            &std_devs[k],
        ),
    };
    Ok(section("Ranked effects", [side_by_side((0..groups.terms.len().min(MOST_TERMS)).map(figure))]))
}
