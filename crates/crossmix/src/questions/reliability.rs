//! Intraclass correlations, generalisability coefficients and heritabilities.

use serde::{Deserialize, Serialize};

use super::facets::Facets;
use crate::digits::significant;
use crate::inference::{Pivots, highest};
use crate::ordered_map;
use crate::{Diagnostic, Intervals, Model, Result, fail, limits};

const MOST_SCENARIOS: usize = 1000;

/// What is measured, and over which sizes its measurements are averaged.
#[derive(Clone, Debug, Deserialize)]
#[non_exhaustive]
pub struct ReliabilityRequest {
    /// The random term of the things measured.
    pub object: String,
    /// Sizes to try, by grouping column or `replicates`. Every combination is given; the rest stay as in the data.
    #[serde(default, with = "ordered_map")]
    pub sizes: Vec<(String, Vec<f64>)>,
}

impl ReliabilityRequest {
    /// The sizes as they are in the data.
    pub fn new(object: &str) -> Self {
        Self { object: object.to_owned(), sizes: Vec::new() }
    }
}

/// Reliability coefficients. `Display` gives the terminal table.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Reliability {
    /// The random term of the things measured.
    pub object: String,
    /// Adjusted, or normal if the fit's intervals assume normality.
    pub intervals: Intervals,
    /// The confidence level.
    pub level: f64,
    /// The single-measurement coefficients, the averaged ones for each set of sizes, and Cullis heritability.
    pub coefficients: Vec<ReliabilityCoefficient>,
    /// The fit's notes and warnings.
    pub diagnostics: Vec<Diagnostic>,
}

/// One coefficient with its interval.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ReliabilityCoefficient {
    /// `agreement`, `consistency` or `cullis`.
    pub name: &'static str,
    /// Whether it is for a mean of measurements, and not for one.
    pub averaged: bool,
    /// The estimate.
    pub estimate: f64,
    /// The interval's lower end.
    pub lower: f64,
    /// The interval's upper end.
    pub upper: f64,
    /// The sizes averaged over; none for Cullis heritability, which is for the design as it is.
    #[serde(with = "ordered_map")]
    pub sizes: Vec<(String, f64)>,
    /// Its names in other fields.
    pub also_known_as: &'static [&'static str],
}

fn other_names(agreement: bool, averaged: bool, one_way: bool) -> &'static [&'static str] {
    match (one_way, agreement, averaged) {
        (true, _, false) => &["ICC(1,1)", "ICC(1)"],
        (true, _, true) => &["ICC(1,k)", "heritability"],
        (false, true, false) => &["ICC(A,1)", "ICC(2,1)"],
        (false, true, true) => &["ICC(A,k)", "ICC(2,k)", "Phi"],
        (false, false, false) => &["ICC(C,1)", "ICC(3,1)"],
        (false, false, true) => &["ICC(C,k)", "ICC(3,k)", "G", "heritability"],
    }
}

/// Where the model puts the differences that all the objects share, such as those between raters.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shared {
    /// Nowhere: they are part of the noise.
    None,
    /// In fixed terms, which leave no variance by which agreement could differ from consistency.
    Fixed,
    Random,
}

impl Model {
    pub(super) fn shared_differences(&self, facets: &Facets, object: usize) -> Shared {
        let own = &facets.spans[object];
        let is_own = |name: &String| {
            let term = self.groups.terms.iter().position(|term| term.name == *name);
            term.is_some_and(|term| facets.spans[term].iter().all(|facet| own.contains(facet)))
        };
        let ones = vec![1.0; facets.names.len()];
        match () {
            () if facets.signal_and_error(object, &ones, true) != facets.signal_and_error(object, &ones, false) => {
                Shared::Random
            }
            () if self.results().fixed.iter().filter_map(|c| c.varies_with.as_ref()).all(is_own) => Shared::None,
            () => Shared::Fixed,
        }
    }

    /// The kind of intervals that the mean squares give.
    pub(super) fn pivot_intervals(&self) -> Intervals {
        if self.results().intervals.allows_for_tails() { Intervals::Adjusted } else { Intervals::Normal }
    }

    /// Agreement, consistency and Cullis heritability, with intervals at the fit's level.
    ///
    /// ```
    /// # let table = crossmix::Simulation::default().generate(1)?;
    /// # let formula = crossmix::Formula::parse("y ~ x + (1|a) + (1|b)")?;
    /// # let fit = crossmix::fit(&table, &formula, &Default::default())?;
    /// let mut request = crossmix::ReliabilityRequest::new("b");
    /// request.sizes = vec![("a".into(), vec![2.0, 5.0])];
    /// let coefficients = fit.model()?.reliability(&request)?.coefficients;
    /// assert!(coefficients.iter().any(|own| own.name == "agreement" && own.averaged));
    /// # Ok::<(), crossmix::Error>(())
    /// ```
    pub fn reliability(&self, request: &ReliabilityRequest) -> Result<Reliability> {
        if self.groups.units.has_slopes() {
            fail!(
                Model,
                "with random slopes the variance between levels changes with the covariates, so there is no single \
                 intraclass correlation or reliability; fit random intercepts alone, for the rows of one condition if need be"
            );
        }
        let latent = self.estimates.latent;
        if !self.groups.is_plain() && latent.is_none() {
            return self.cullis_alone(request);
        }
        let (facets, object) = (Facets::new(&self.groups), self.groups.term_named(&request.object)?);
        let own = &facets.spans[object];
        let averaged_over: Vec<usize> = (0..facets.names.len()).filter(|facet| !own.contains(facet)).collect();
        let scenarios = self.scenarios(request, &facets, own)?;

        let (estimates, level) = (&*self.estimates, self.results().level);
        let pivots = Pivots::new(&estimates.mean_squares, level);
        let single = vec![1.0; facets.names.len()];
        let (differences, mut coefficients) =
            (self.shared_differences(&facets, object), Vec::<ReliabilityCoefficient>::new());
        let kinds = &[("agreement", true), ("consistency", false)][usize::from(differences == Shared::Fixed)..];
        for (sizes, averaged) in [(&single, false)].into_iter().chain(scenarios.iter().map(|sizes| (sizes, true))) {
            for (kind, &(name, agreement)) in kinds.iter().enumerate() {
                let (signal, mut error) = facets.signal_and_error(object, sizes, agreement);
                error[estimates.variances.residual_place()] *= latent.map_or(1.0, |latent| latent.variance);
                let [estimate, lower, upper] = pivots.share(&estimates.variances, &signal, &error);
                // A mean has less error than one measurement, and consistency less than agreement, so no lower ends.
                let of_one_measurement = averaged.then(|| &coefficients[kind]);
                let of_agreement = coefficients.last().filter(|_| kind > 0);
                let with_more_error = of_one_measurement.into_iter().chain(of_agreement);
                let [lower, upper] = with_more_error.map(|c| [c.lower, c.upper]).fold([lower, upper], highest);
                coefficients.push(ReliabilityCoefficient {
                    name,
                    averaged,
                    estimate,
                    lower,
                    upper,
                    sizes: averaged_over.iter().map(|&facet| (facets.names[facet].to_owned(), sizes[facet])).collect(),
                    also_known_as: other_names(
                        agreement,
                        averaged,
                        differences == Shared::None && self.groups.terms.len() == 1,
                    ),
                });
            }
        }
        coefficients.extend(self.cullis(object, &pivots));
        let (object, mut diagnostics) = (self.groups.terms[object].name.clone(), self.results().diagnostics.clone());
        diagnostics.extend(latent.map(|latent| {
            let (link, noise) = (self.results().link, significant(latent.variance, 4));
            let message = format!(
                "the coefficients are on the latent {link} scale, where one trial or count has a noise variance of {noise}; \
                 those of the observed responses are lower"
            );
            Diagnostic::new("latent_scale", message)
        }));
        let most_replicates = scenarios.iter().map(|sizes| sizes[facets.replicates()]).fold(1.0, f64::max);
        diagnostics.extend(facets.unseen_replicates(most_replicates).filter(|_| latent.is_none()));
        if differences == Shared::Fixed {
            let message = format!(
                "agreement is left out, because the fixed terms take up the differences that all levels of `{object}` share; \
                 for agreement, make the raters or occasions a random term, as in (1|rater)"
            );
            diagnostics.push(Diagnostic::new("no_agreement", message));
        }
        Ok(Reliability { object, intervals: self.pivot_intervals(), level, coefficients, diagnostics })
    }

    /// Each combination of the sizes that are asked for, with the others as in the data. `own` are the object's facets.
    fn scenarios(&self, request: &ReliabilityRequest, facets: &Facets, own: &[usize]) -> Result<Vec<Vec<f64>>> {
        let mut scenarios =
            vec![(0..facets.names.len()).map(|facet| facets.observed_size(facet, own)).collect::<Vec<f64>>()];
        self.estimates.latent.iter().for_each(|latent| scenarios[0][facets.replicates()] = latent.replicates);
        for (name, values) in &request.sizes {
            let facet = facets.find(name)?;
            if own.contains(&facet) {
                fail!(
                    Usage,
                    "`{name}` is the thing measured, so its number does not change the reliability; give sizes for the other factors"
                );
            }
            if values.is_empty() || !values.iter().all(|size| (1.0..limits::AVERAGED_SIZE).contains(size)) {
                fail!(Usage, "the size of `{name}` must be at least 1");
            }
            if scenarios.len() * values.len() > MOST_SCENARIOS {
                fail!(Limit, "the sizes make more than {MOST_SCENARIOS} combinations; give fewer");
            }
            let with = |sizes: &[f64], size: f64| [&sizes[..facet], &[size], &sizes[facet + 1..]].concat();
            scenarios = scenarios.iter().flat_map(|sizes| values.iter().map(move |&size| with(sizes, size))).collect();
        }
        Ok(scenarios)
    }

    /// Where rows differ in their noise there is no one error to set against the object's variance.
    fn cullis_alone(&self, request: &ReliabilityRequest) -> Result<Reliability> {
        let (object, level) = (self.groups.term_named(&request.object)?, self.results().level);
        let why = "with weights or residual groups each row has its own noise, so there is no single agreement or consistency";
        let cullis = self.cullis(object, &Pivots::new(&self.estimates.mean_squares, level));
        let Some(cullis) = cullis.filter(|_| request.sizes.is_empty()) else {
            fail!(
                Model,
                "{why}; Cullis heritability needs an intercept, and is for the design as it is, with no other sizes"
            );
        };
        let note = Diagnostic::new("only_cullis", format!("{why}; Cullis heritability allows for that"));
        Ok(Reliability {
            object: self.groups.terms[object].name.clone(),
            intervals: self.pivot_intervals(),
            level,
            coefficients: vec![cullis],
            diagnostics: self.results().diagnostics.iter().cloned().chain([note]).collect(),
        })
    }

    fn cullis(&self, object: usize, pivots: &Pivots) -> Option<ReliabilityCoefficient> {
        let (signal, error) = self.cullis_weights(object)?;
        let [estimate, lower, upper] = pivots.share(&self.estimates.variances, &signal, &error);
        let also_known_as = &["generalised heritability"];
        Some(ReliabilityCoefficient {
            name: "cullis",
            averaged: true,
            estimate,
            lower,
            upper,
            sizes: Vec::new(),
            also_known_as,
        })
    }

    /// One less the mean prediction variance of a difference over `2R` is `R·tr M/(N − 1)`, since `M = Z'PZ` takes
    /// constants to zero. That is `R/(R + error)`. For the interval, the error is shared among the other variances
    /// in proportion to their effect on `tr M`. `None` when the fixed part has no constant, or the data no noise.
    fn cullis_weights(&self, object: usize) -> Option<(Vec<f64>, Vec<f64>)> {
        let estimates = &*self.estimates;
        let mut error = estimates.information.row(object).to_vec();
        error[object] = 0.0;
        let total =
            (self.groups.terms[object].levels() - 1) as f64 / estimates.traces[object] - estimates.variances[object];
        let scale = total / crate::numeric::dot(&error, &estimates.variances);
        error.iter_mut().for_each(|weight| *weight *= scale);
        let signal = (0..error.len()).map(|k| f64::from(k == object)).collect();
        (estimates.design.has_constant() && scale.is_finite() && *estimates.variances.residual() > 0.0)
            .then_some((signal, error))
    }
}
