//! One self-contained HTML page about a fit.

mod chart;
mod figures;
mod html;
mod lines;
mod means;
mod methods;
mod outcomes;
mod prose;
mod topic;

use figures::Ranged;
use html::{Html, classed, element, table, tagged, text};
pub use topic::Topic;

use crate::components::Owner;
use crate::digits::{percent, significant};
use crate::inference::{Pivots, changes, row_parts, standardised_scores};
use crate::model::TermEffects;
use crate::numeric::dot;
use crate::source::{Passes, Sample};
use crate::text::Grid;
use crate::{Family, Fit, Model, Result, Source, Variance};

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
    ///
    /// ```
    /// # let table = crossmix::Simulation::default().generate(1)?;
    /// # let formula = crossmix::Formula::parse("y ~ x + (1|a) + (1|b)")?;
    /// # let fit = crossmix::fit(&table, &formula, &Default::default())?;
    /// let page = fit.report(&table, crossmix::Topic::Fit)?;
    /// assert!(page.contains("<svg"));
    /// # Ok::<(), crossmix::Error>(())
    /// ```
    pub fn report(&self, source: &dyn Source, topic: Topic) -> Result<String> {
        let (results, model, response) = (self.results(), self.model()?, &self.solution.problem.design.response_label);
        let (shares, (scores, sample)) =
            (if results.has_shares() { shares(&model) } else { std_devs(&model) }, self.standardised(source)?);
        let (title, diagnostics) = match topic {
            Topic::Fit => (format!("Mixed model for {response}"), &results.diagnostics),
            Topic::Reliability(reliability) => (format!("Reliability of {response}"), &reliability.diagnostics),
            Topic::Gauge(gauge) => (format!("Gauge study of {response}"), &gauge.diagnostics),
        };
        let criteria = if self.is_exact() { "in the limit of no noise".to_owned() } else { results.criteria_line() };
        let settings: String = results.settings().iter().map(|(name, value)| format!(". {name}: {value}")).collect();
        let about = format!("{settings}. {}; {} {criteria}.", results.data_line(), results.method);
        let note = |d: &crate::Diagnostic| {
            let mut letters = d.message.chars();
            let sentence = format!("{}{}.", letters.next().unwrap_or(' ').to_uppercase(), letters.as_str());
            let spans = sentence
                .split('`')
                .enumerate()
                .map(|(i, span)| if i % 2 == 1 { tagged("code", span) } else { text(span) });
            classed("li", if d.is_warning() { "warning" } else { "note" }, spans)
        };
        let (paragraph, references) = methods::paragraph(topic, results);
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
                false => [
                    self.means_section(source)?,
                    self.lines_section(&model),
                    effects_section(&model)?,
                    self.checks_section(scores, &sample),
                    self.influence_section(source)?,
                ]
                .into_iter()
                .collect(),
            },
            section(
                "Methods",
                [tagged("p", paragraph), classed("ul", "references", references.into_iter().map(|r| tagged("li", r)))],
            ),
        ];
        Ok(html::page(&title, body.into_iter().collect()))
    }

    /// The standardised scores behind each variance, which exist even if it is zero, and a sample of the rows.
    fn standardised(&self, source: &dyn Source) -> Result<(Vec<Vec<f64>>, Sample)> {
        let (solution, passes) = (&self.solution, Passes { source, watch: &self.options.watch });
        let (problem, point, levels) = (&solution.problem, &solution.point, solution.scores(passes.watch)?);
        let shown = 0..point.variances.terms().len().min(MOST_TERMS);
        let scores = shown.map(|k| standardised_scores(solution, &levels, k).0).collect();
        if solution.generalised.is_some() {
            return Ok((scores, Sample::default()));
        }
        // Each residual group is brought to the mean of their variances, so that one plot serves them all.
        let (groups, noise) = (&*problem.groups, point.variances.residuals());
        let mean = dot(noise, groups.variance_levels().residuals()) / groups.observations;
        let evened = (0..groups.cells.len()).map(|cell| (mean / noise[groups.residual_group(cell)]).sqrt());
        let (cell_parts, slopes) = row_parts(solution, &levels);
        let scales: Vec<f64> = evened.map(|factor| factor * problem.basis.scale).collect();
        let residuals = problem.residuals(&point.residual, slopes, |cell| cell_parts[cell], &scales);
        let units = residuals.of_cells.iter().map(|[_, scale]| scale / problem.basis.scale).collect();
        Ok((scores, passes.sample(&problem.selection, residuals, units)?))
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
            .filter(|c| c.std_error.is_some() || results.family == Family::Gaussian)
            .map(|c| (c.term.clone(), [c.estimate, c.lower.unwrap_or(c.estimate), c.upper.unwrap_or(c.estimate)]))
            .collect();
        let share_plot = match results.has_shares() {
            true => figures::intervals("Shares of the variance", &caption, "% of the total", shares),
            false => figures::intervals("Standard deviations", &caption, "in the units of each effect", shares),
        };
        let slope_plot =
            (!slopes.is_empty()).then(|| figures::intervals("Coefficients", &caption, "estimate", &slopes));
        let grids = [
            Some(results.variance_grid()),
            results.correlation_grid(),
            (!results.fixed.is_empty()).then(|| results.coefficient_grid()),
            results.test_grid(),
        ];
        section(
            "Estimates",
            [side_by_side([share_plot].into_iter().chain(slope_plot))]
                .into_iter()
                .chain(grids.iter().flatten().map(table))
                .chain(results.r_squared_line().map(|line| tagged("p", line + "."))),
        )
    }

    fn lines_section(&self, model: &Model) -> Html {
        let figures: Vec<Html> = lines::figures(model, &self.solution.problem).take(MOST_TERMS).collect();
        if figures.is_empty() { Html::default() } else { section("Each level's line", [side_by_side(figures)]) }
    }

    fn checks_section(&self, scores: Vec<Vec<f64>>, sample: &Sample) -> Html {
        let problem = &self.solution.problem;
        let owners = problem.groups.pattern.owners.iter();
        let of_terms =
            owners.zip(scores).map(|(&owner, scores)| figures::quantiles(&problem.groups.subject_of(owner), scores));
        if let Some((outcomes, fit)) = problem.outcomes.as_ref().zip(self.solution.generalised.as_ref()) {
            let rest = outcomes::figures(outcomes, fit).chain([figures::cell_map(&problem.groups)]);
            let dispersion = self.results().dispersion_line().map(|line| tagged("p", line));
            return section("Checks", dispersion.into_iter().chain([side_by_side(of_terms.chain(rest))]));
        }
        let is_even = problem.design.weights.is_none() && problem.design.residual_by.is_none();
        let fit_title = if problem.design.offsets.is_empty() { "fit" } else { "fit less the offset" };
        let rest = [
            figures::quantiles("the residuals", sample.typical.iter().map(|row| row.residual).collect()),
            figures::residuals(
                sample,
                problem.groups.observations,
                fit_title,
                if is_even { "residual" } else { "residual, at the mean noise" },
            ),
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
    let share = |(k, variance): (usize, &Variance)| {
        let (own, rest): (Vec<f64>, Vec<f64>) =
            (0..variances.len()).map(|j| (f64::from(j == k), f64::from(j != k))).unzip();
        (variance.group.clone(), pivots.share(variances, &own, &rest).map(|share| 100.0 * share))
    };
    model.results().random.iter().enumerate().map(share).collect()
}

/// The standard deviation behind each variance, with its interval.
fn std_devs(model: &Model) -> Vec<Ranged> {
    let of_variance = |(v, &owner): (&Variance, &Owner)| {
        let ends = [v.variance, v.lower.unwrap_or(v.variance), v.upper.unwrap_or(v.variance)];
        (model.groups.subject_of(owner), ends.map(f64::sqrt))
    };
    model.results().random.iter().zip(&model.groups.pattern.owners).map(of_variance).collect()
}

fn effects_section(model: &Model) -> Result<Html> {
    let (groups, effects) = (&*model.groups, model.term_effects()?);
    let figure = |(k, &owner): (usize, &Owner)| {
        let (Owner::Term(term, [column, _]), name) = (owner, groups.subject_of(owner)) else { return Html::default() };
        let own: &TermEffects = &effects[term];
        match model.results().random[k].boundary {
            true => tagged(
                "p",
                format!("The variance of {name} is estimated as zero, so all its effects are predicted as zero."),
            ),
            false => {
                let ranges: Vec<[f64; 3]> = (0..own.estimates.rows()).map(|level| own.ranged(level, column)).collect();
                figures::ranked_effects(groups, &groups.terms[term], &name, &ranges, model.results().level)
            }
        }
    };
    let shown = groups.pattern.owners[..groups.pattern.residuals.start].iter().take(MOST_TERMS);
    Ok(section("Ranked effects", [side_by_side(shown.enumerate().map(figure))]))
}
