//! The cheapest balanced design that reaches a target.

use serde::{Deserialize, Serialize};

use super::facets::Facets;
use super::forecast;
use super::reliability::Shared;
use crate::names::find_name;
use crate::numeric::dot;
use crate::ordered_map;
use crate::{Diagnostic, Model, Result, Watch, fail, limits};

const OBSERVATION: &str = "observation";
const MOST_FACTORS: usize = 6;

/// A target and the costs. Give `reliability` with `object`, or `width` with `parameter`.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct PlanRequest {
    /// The averaged reliability to reach.
    pub reliability: Option<f64>,
    /// The random term of the things measured.
    pub object: Option<String>,
    /// Whether the reliability is consistency; by default it is agreement.
    pub consistency: bool,
    /// The full width of the interval to reach, on the variance scale for a variance.
    pub width: Option<f64>,
    /// A coefficient's name, or `var(group)`.
    pub parameter: Option<String>,
    /// The cost of a level of a grouping column, of a cell such as `a:b`, and of an `observation` (1 if not given).
    #[serde(with = "ordered_map")]
    pub costs: Vec<(String, f64)>,
    /// Sizes that are not to change.
    #[serde(with = "ordered_map")]
    pub fixed: Vec<(String, u64)>,
    /// The largest size allowed for a grouping column or `replicates`; 10,000 if not given.
    #[serde(with = "ordered_map")]
    pub most: Vec<(String, u64)>,
}

/// A planned design. `Display` gives it for the terminal.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Plan {
    /// What was aimed at, in words.
    pub goal: String,
    /// The target.
    pub target: f64,
    /// What the design gives, if the fitted variances are the true ones.
    pub expected: f64,
    /// The levels of each grouping column (within its parents, if it is nested), and the replicates in a cell.
    #[serde(with = "ordered_map")]
    pub sizes: Vec<(String, u64)>,
    /// The number of rows.
    pub observations: f64,
    /// The total cost.
    pub cost: f64,
    /// Warnings.
    pub diagnostics: Vec<Diagnostic>,
}

type Measure<'a> = Box<dyn Fn(&[f64]) -> Option<f64> + 'a>;

struct Goal<'a> {
    words: String,
    target: f64,
    /// 1 if more is better, −1 if less is.
    direction: f64,
    measure: Measure<'a>,
}

impl Model {
    /// The cheapest balanced design that reaches the target, taking the fitted variances as true.
    ///
    /// ```
    /// # let table = crossmix::Simulation::default().generate(1)?;
    /// # let formula = crossmix::Formula::parse("y ~ x + (1|a) + (1|b)")?;
    /// # let fit = crossmix::fit(&table, &formula, &Default::default())?;
    /// let mut request = crossmix::PlanRequest::default();
    /// (request.reliability, request.object) = (Some(0.8), Some("b".into()));
    /// request.costs = vec![("a".into(), 50.0)];
    /// assert!(fit.model()?.plan(&request)?.expected >= 0.8);
    /// # Ok::<(), crossmix::Error>(())
    /// ```
    pub fn plan(&self, request: &PlanRequest) -> Result<Plan> {
        if self.estimates.latent.is_some() {
            fail!(
                Model,
                "a plan needs a Gaussian response; for a binary or count one, give `reliability` the sizes to try"
            );
        }
        if !self.groups.is_plain() {
            fail!(
                Model,
                "a plan needs a model with only random intercepts and one residual variance: with slopes, weights or residual \
                 groups the answer depends on the new rows' values, and not on their number alone"
            );
        }
        let facets = Facets::new(&self.groups);
        if facets.names.len() > MOST_FACTORS + 1 {
            fail!(Limit, "a plan can have up to {MOST_FACTORS} grouping columns");
        }
        let mut ranges = vec![[1.0, 10_000.0]; facets.names.len()];
        for facet in (0..facets.replicates()).filter(|&facet| facets.observed_size(facet, &[]) == 1.0) {
            // Such a column only labels combinations of others.
            ranges[facet] = [1.0; 2];
        }
        let goal = self.goal(request, &facets, &mut ranges)?;
        for (list, ends) in [(&request.most, 1..2), (&request.fixed, 0..2)] {
            for (name, size) in list {
                if !(1..=1_000_000).contains(size) {
                    fail!(Usage, "the size of `{name}` must be from 1 to 1,000,000");
                }
                let range = &mut ranges[facets.find(name)?];
                range[ends.clone()].fill(*size as f64);
                range[0] = range[0].min(range[1]);
            }
        }
        let mut search =
            Search { goal: &goal, costs: costs(request, &facets)?, ranges, best: None, watch: &self.watch };
        let Some((cost, sizes)) = search.run()? else {
            let reached = (goal.measure)(&search.ranges.iter().map(|range| range[1]).collect::<Vec<_>>());
            let best = reached.map_or("cannot tell the variances apart".to_owned(), |value| {
                format!("gives {}", crate::digits::number(value))
            });
            fail!(
                Model,
                "no design reaches {} of {}: the largest allowed {best}; ease the target or allow larger sizes",
                goal.words,
                goal.target
            );
        };
        let failure = self.results().diagnostics.iter().filter(|note| note.code == "not_converged").cloned();
        Ok(Plan {
            expected: (goal.measure)(&sizes).unwrap_or(goal.target),
            goal: goal.words.clone(),
            target: goal.target,
            sizes: facets.names.iter().zip(&sizes).map(|(name, size)| ((*name).to_owned(), *size as u64)).collect(),
            observations: sizes.iter().product(),
            cost,
            diagnostics: failure.chain(facets.unseen_replicates(sizes[facets.replicates()])).collect(),
        })
    }

    fn goal<'a>(&'a self, request: &PlanRequest, facets: &'a Facets, ranges: &mut [[f64; 2]]) -> Result<Goal<'a>> {
        let (variances, results) = (&self.estimates.variances, self.results());
        match (request.reliability, &request.object, request.width, &request.parameter) {
            (Some(target), Some(object), None, None) if target > 0.0 && target < 1.0 => {
                let object = self.groups.term_named(object)?;
                let agreement = !request.consistency && self.shared_differences(facets, object) != Shared::Fixed;
                // The number of objects does not change their reliability, so it stays as it was.
                facets.spans[object]
                    .iter()
                    .for_each(|&facet| ranges[facet] = [facets.observed_size(facet, &[]).round(); 2]);
                let measure = move |sizes: &[f64]| {
                    let (signal, error) = facets.signal_and_error(object, sizes, agreement);
                    Some(dot(&signal, variances) / (dot(&signal, variances) + dot(&error, variances)))
                };
                let words = format!(
                    "{} for `{}`",
                    if agreement { "agreement" } else { "consistency" },
                    self.groups.terms[object].name
                );
                Ok(Goal { words, target, direction: 1.0, measure: Box::new(measure) })
            }
            (None, None, Some(target), Some(parameter)) if target > 0.0 => {
                let variance_names = results.random.iter().map(|variance| format!("var({})", variance.group));
                let names: Vec<String> = results.fixed.iter().map(|c| c.term.clone()).chain(variance_names).collect();
                let j = find_name("parameter", parameter, &names)?;
                for (term, span) in self.groups.terms.iter().zip(facets.spans.terms()) {
                    // A factor needs a level more than its own covariates use, or its variance cannot be estimated.
                    if let [facet] = span[..] {
                        ranges[facet][0] = 2.0
                            + results.fixed.iter().filter(|c| c.varies_with.as_ref() == Some(&term.name)).count()
                                as f64;
                    }
                }
                let measure: Measure = match j.checked_sub(results.fixed.len()) {
                    Some(k) => Box::new(move |sizes| forecast::variance_width(self, facets, k, sizes)),
                    None if results.fixed[j].varies_with.is_none() => {
                        fail!(Usage, "a plan is for a slope or a variance, not for the intercept")
                    }
                    None => {
                        let components = forecast::column_components(self, j);
                        Box::new(move |sizes| forecast::slope_width(self, facets, &components, sizes))
                    }
                };
                Ok(Goal { words: format!("an interval width for `{}`", names[j]), target, direction: -1.0, measure })
            }
            _ => fail!(
                Usage,
                "give one target: a reliability between 0 and 1 with its object, or a positive width with its parameter"
            ),
        }
    }
}

/// Each cost, with the facets over which its units are counted.
fn costs(request: &PlanRequest, facets: &Facets) -> Result<Vec<(f64, Vec<usize>)>> {
    let mut costs = vec![(1.0, facets.span(&[facets.replicates()]))];
    let names: Vec<&str> = facets.names[..facets.replicates()].iter().copied().chain([OBSERVATION]).collect();
    for (name, cost) in &request.costs {
        if !(0.0..limits::GIVEN_NUMBER).contains(cost) {
            fail!(Usage, "the cost of `{name}` must be a number that is not negative");
        }
        let find = |part: &str| find_name("cost", part, &names);
        match find(name).map(|facet| vec![facet]).or_else(|_| name.split(':').map(find).collect())?[..] {
            [facet] if facet == facets.replicates() => costs[0].0 = *cost,
            ref columns => costs.push((*cost, facets.span(columns))),
        }
    }
    Ok(costs)
}

/// Branch and bound on boxes of sizes. Cost and quality both grow with every size, so a box is ruled out when its
/// smallest corner costs too much or its largest falls short, and is settled when its smallest corner is enough.
struct Search<'a> {
    goal: &'a Goal<'a>,
    costs: Vec<(f64, Vec<usize>)>,
    ranges: Vec<[f64; 2]>,
    best: Option<(f64, Vec<f64>)>,
    watch: &'a Watch,
}

impl Search<'_> {
    fn cost(&self, sizes: &[f64]) -> f64 {
        self.costs.iter().map(|(cost, span)| cost * Facets::levels(span, sizes)).sum()
    }

    fn reaches(&self, sizes: &[f64]) -> bool {
        (self.goal.measure)(sizes).is_some_and(|value| self.goal.direction * (value - self.goal.target) >= 0.0)
    }

    fn run(&mut self) -> Result<Option<(f64, Vec<f64>)>> {
        let mut boxes = vec![self.ranges.iter().map(|range| (range[0], range[1])).unzip::<_, _, Vec<f64>, Vec<f64>>()];
        while let Some((low, high)) = boxes.pop() {
            self.watch.check()?;
            let cost = self.cost(&low);
            if self.best.as_ref().is_some_and(|(best, _)| cost >= *best) || !self.reaches(&high) {
                continue;
            }
            if self.reaches(&low) {
                self.best = Some((cost, low));
                continue;
            }
            let widest = (0..low.len()).max_by(|&a, &b| (high[a] / low[a]).total_cmp(&(high[b] / low[b]))).unwrap_or(0);
            let (mut upper_low, mut lower_high) = (low.clone(), high.clone());
            lower_high[widest] = (low[widest] * high[widest]).sqrt().floor();
            upper_low[widest] = lower_high[widest] + 1.0;
            boxes.extend([(upper_low, high), (low, lower_high)]);
        }
        Ok(self.best.take())
    }
}
