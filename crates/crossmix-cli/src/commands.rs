//! Each command: read, call the library, and say what to print.

use std::fmt;
use std::path::{Path, PathBuf};
use std::time::Instant;

use crossmix::internal::{PredictRequest, fit_or_limit, write_file};
use crossmix::{Formula, GaugeStudy, Intervals, Method, Options, PlanRequest, ReliabilityRequest, Result, Results};
use crossmix::{MeansRequest, Source, StudyRequest, Topic, Watch, fail};
use crossmix_io::internal::{Csv, open_columns, read_columns, read_model};
use serde::Serialize;

use crate::arguments::{self, Command, Drawing, Inference, Keeping, Reading, Solving, named};
use crate::output::Output;

pub fn run(command: &Command, watch: &Watch) -> Result<Output> {
    match command {
        Command::Fit(arguments) => fit(arguments, watch),
        Command::Means(arguments) => means(arguments, watch),
        Command::Predict(arguments) => predict(arguments, watch),
        Command::Compare(arguments) => compare(arguments, watch),
        Command::Influence(arguments) => influence(arguments, watch),
        Command::Simulate(arguments) => simulate(arguments),
        Command::Study(arguments) => study(arguments, watch),
        Command::Reliability(arguments) => reliability(arguments, watch),
        Command::Gauge(arguments) => gauge(arguments, watch),
        Command::Plan(arguments) => plan(arguments, watch),
    }
}

fn options(method: Method, watch: &Watch) -> Options {
    let mut options = Options::default();
    (options.method, options.watch) = (method, watch.clone());
    options
}

impl Solving {
    fn applied_to(&self, mut options: Options) -> Options {
        (options.approximate, options.seed) = (self.approximate, self.seed);
        options
    }
}

impl Inference {
    fn options(&self, watch: &Watch) -> Options {
        let mut options = options(self.method, watch);
        (options.intervals, options.level) = (self.intervals, self.level);
        options
    }

    fn options_with(&self, drawing: &Drawing, watch: &Watch) -> Options {
        let mut options = self.options(watch);
        options.draws = drawing.draws;
        options
    }

    fn options_for_ratios(&self, watch: &Watch) -> Result<Options> {
        if !matches!(self.intervals, Intervals::Adjusted | Intervals::Normal) {
            fail!(Usage, "this command's intervals are adjusted or normal, not {}", self.intervals);
        }
        Ok(self.options(watch))
    }
}

fn open(
    path: &Path,
    formulas: &[Formula],
    reading: &Reading,
    stream: bool,
    watch: &Watch,
) -> Result<Box<dyn Source + Send>> {
    open_columns(path, &Formula::uses(formulas), &reading.options(watch), stream)
}

impl Keeping {
    /// Refuses, before any work, to write over the data or to write two things to one file.
    fn check(&self, data: &Path, also: &Option<PathBuf>) -> Result<()> {
        let resolve = |path: &Path| {
            path.canonicalize().or_else(|_| std::path::absolute(path)).unwrap_or_else(|_| path.to_owned())
        };
        let mut taken = vec![resolve(data)];
        for path in
            [&self.save, &self.report, also].into_iter().flatten().filter(|path| path.is_file() || !path.exists())
        {
            if taken.contains(&resolve(path)) {
                fail!(
                    Usage,
                    "`{}` is the data file or another output, and would be overwritten; choose another name",
                    path.display()
                );
            }
            taken.push(resolve(path));
        }
        Ok(())
    }

    fn write(&self, fit: &crossmix::Fit, source: &dyn Source, topic: Topic) -> Result<()> {
        if self.save.is_some() && fit.is_exact() {
            fail!(Model, "the data have no residual variation, so there is no model to save; leave out --save");
        }
        if let Some(path) = &self.report {
            let page = fit.report(source, topic)?;
            write_file(path, |out| out.write_all(page.as_bytes()))?;
        }
        if let Some(path) = &self.save {
            let model = fit.model()?.to_json();
            write_file(path, |out| out.write_all(model.as_bytes()))?;
        }
        Ok(())
    }
}

#[derive(Serialize)]
struct Timed {
    #[serde(flatten)]
    results: Results,
    #[serde(skip_serializing_if = "Option::is_none")]
    seconds: Option<Seconds>,
}

#[derive(Serialize)]
struct Seconds {
    read: f64,
    fit: f64,
    inference: f64,
}

impl fmt::Display for Timed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.results)?;
        self.seconds.iter().try_for_each(|s| {
            writeln!(f, "\nSeconds: read {:.3}, fit {:.3}, inference {:.3}", s.read, s.fit, s.inference)
        })
    }
}

fn fit(arguments: &arguments::Fit, watch: &Watch) -> Result<Output> {
    arguments.keeping.check(&arguments.data, &arguments.effects)?;
    let (formula, started) = ([arguments.modelling.formula(&arguments.formula)?], Instant::now());
    let source = open(&arguments.data, &formula, &arguments.reading, arguments.stream, watch)?;
    let read = started.elapsed();
    let mut options = arguments.solving.applied_to(arguments.inference.options_with(&arguments.drawing, watch));
    options.tests = arguments.tests;
    let fit = crossmix::fit(&*source, &formula[0], &options)?;
    let [read, fitting, inference] =
        [read, started.elapsed() - read - fit.inference_time(), fit.inference_time()].map(|time| time.as_secs_f64());
    arguments.keeping.write(&fit, &*source, Topic::Fit)?;
    if let Some(path) = &arguments.effects {
        let effects = fit.model()?.effects()?;
        write_file(path, |out| {
            let mut csv = Csv(out);
            csv.row(&["group", "level", "estimate", "std_dev", "term", "std_error", "lower", "upper"], &[])?;
            effects.iter().try_for_each(|effect| {
                let doubt = [effect.std_error, effect.lower, effect.upper].map(|value| value.unwrap_or(f64::NAN));
                csv.row_in_parts(&[
                    (&[&effect.group, &effect.level], &[effect.estimate, effect.std_dev]),
                    (&[&effect.term], &doubt),
                ])
            })
        })?;
    }
    let timed = Timed {
        results: fit.results().clone(),
        seconds: arguments.timings.then_some(Seconds { read, fit: fitting, inference }),
    };
    Ok(Output::of(timed, arguments.printing.json).noting(&fit.results().diagnostics))
}

fn means(arguments: &arguments::Means, watch: &Watch) -> Result<Output> {
    let mut request = MeansRequest::new(&arguments.of);
    (request.by, request.pairs, request.adjust) = (arguments.by.clone(), arguments.pairs, arguments.adjust);
    (request.scale, request.at) = (arguments.scale, listed("--at", &arguments.at)?);
    let formula = [arguments.modelling.formula(&arguments.formula)?];
    let source = open(&arguments.data, &formula, &arguments.reading, arguments.stream, watch)?;
    let options = arguments.solving.applied_to(arguments.inference.options_with(&arguments.drawing, watch));
    let fit = crossmix::fit(&*source, &formula[0], &options)?;
    let means = fit.means(&*source, &request)?;
    Ok(Output::of(means.clone(), arguments.printing.json).noting(&means.diagnostics))
}

fn predict(arguments: &arguments::Predict, watch: &Watch) -> Result<Output> {
    let model = read_model(&arguments.model)?.watched(watch);
    let level = arguments.level.or(Some(model.results().level));
    let request = PredictRequest {
        level,
        scale: arguments.scale,
        weights: arguments.weights.clone(),
        ..PredictRequest::default()
    };
    let table = read_columns(&arguments.data, &model.uses(&request)?, &arguments.reading.options(watch))?;
    let predicted = model.predict_with(&table, &request)?;
    let failure = model.results().diagnostics.iter().filter(|note| note.code == "not_converged").cloned();
    let mut notes: Vec<_> = failure.chain(table.notes()).chain(predicted.diagnostics.clone()).collect();
    if let missing @ 1.. = predicted.fit.iter().filter(|fit| fit.is_nan()).count() {
        notes.push(crossmix::Diagnostic::new(
            "dropped_rows",
            format!("rows left empty because of a missing value: {missing}"),
        ));
    }
    let write = move |csv: &mut Csv| {
        csv.row(&["fit", "std_error", "lower", "upper"], &[])?;
        (0..predicted.fit.len()).try_for_each(|i| {
            csv.row::<&str>(&[], &[predicted.fit[i], predicted.std_error[i], predicted.lower[i], predicted.upper[i]])
        })
    };
    Ok(Output::csv(write).noting(&notes))
}

fn compare(arguments: &arguments::Compare, watch: &Watch) -> Result<Output> {
    let formulas: Vec<Formula> =
        arguments.formulas.iter().map(|text| arguments.modelling.formula(text)).collect::<Result<_>>()?;
    let source = open(&arguments.data, &formulas, &arguments.reading, false, watch)?;
    let comparison =
        crossmix::compare(&*source, &formulas, &arguments.solving.applied_to(options(arguments.method, watch)))?;
    Ok(Output::of(comparison.clone(), arguments.printing.json).noting(&comparison.diagnostics))
}

fn influence(arguments: &arguments::Influence, watch: &Watch) -> Result<Output> {
    let formula = [arguments.modelling.formula(&arguments.formula)?];
    let source = open(&arguments.data, &formula, &arguments.reading, false, watch)?;
    let fit = crossmix::fit(&*source, &formula[0], &arguments.solving.applied_to(options(arguments.method, watch)))?;
    let influence = fit.influence(&*source, &arguments.by)?;
    let write = move |csv: &mut Csv| {
        csv.row(&[&["level".to_owned()], &influence.parameters[..]].concat(), &[])?;
        influence.levels.iter().zip(&influence.changes).try_for_each(|(level, changes)| csv.row(&[level], changes))
    };
    Ok(Output::csv(write).noting(&fit.results().diagnostics))
}

fn simulate(arguments: &arguments::Simulate) -> Result<Output> {
    let table = arguments.design.simulation().generate(arguments.seed)?;
    Ok(Output::csv(move |csv| {
        let columns = table.columns();
        csv.row(&columns.iter().map(|column| &column.name).collect::<Vec<_>>(), &[])?;
        (0..table.rows()).try_for_each(|row| {
            let labels: Vec<&str> =
                columns.iter().filter_map(|c| c.labels.as_ref()).map(|l| l.dictionary.label(l.codes[row])).collect();
            csv.row(
                &labels,
                &columns.iter().filter_map(|c| c.numbers.as_ref()).map(|numbers| numbers[row]).collect::<Vec<_>>(),
            )
        })
    }))
}

fn study(arguments: &arguments::Study, watch: &Watch) -> Result<Output> {
    let (mut request, mut options) = (StudyRequest::default(), options(arguments.method, watch));
    request.design = (!arguments.paper).then(|| arguments.design.simulation());
    (request.intervals, request.datasets, request.seed) =
        (arguments.intervals.clone(), arguments.datasets, arguments.seed);
    options.level = arguments.level;
    Ok(Output::of(crossmix::study(&request, &options)?, arguments.printing.json))
}

/// `rater=2,4,replicates=3`: a bare number is one more value for the name before it.
fn listed(flag: &str, items: &[String]) -> Result<Vec<(String, Vec<f64>)>> {
    let (mut sizes, mut name) = (Vec::<(String, Vec<f64>)>::new(), None);
    for item in items {
        let Some((own, size)) = named::<f64>(item).ok().or_else(|| name.take().zip(item.trim().parse().ok())) else {
            fail!(Usage, "{flag} has `{item}`; expected a name and a number, such as rater=5");
        };
        match sizes.iter_mut().find(|(known, _)| *known == own) {
            Some((_, values)) => values.push(size),
            None => sizes.push((own.clone(), vec![size])),
        }
        name = Some(own);
    }
    Ok(sizes)
}

fn reliability(arguments: &arguments::Reliability, watch: &Watch) -> Result<Output> {
    arguments.keeping.check(&arguments.data, &None)?;
    let (mut request, options) = (
        ReliabilityRequest::new(&arguments.object),
        arguments.solving.applied_to(arguments.inference.options_for_ratios(watch)?),
    );
    request.sizes = listed("--sizes", &arguments.sizes)?;
    let formula = [arguments.modelling.formula(&arguments.formula)?];
    let source = open(&arguments.data, &formula, &arguments.reading, false, watch)?;
    let fit = fit_or_limit(&*source, &formula[0], &options)?;
    let reliability = fit.model()?.reliability(&request)?;
    arguments.keeping.write(&fit, &*source, Topic::Reliability(&reliability))?;
    Ok(Output::of(reliability.clone(), arguments.printing.json).noting(&reliability.diagnostics))
}

fn gauge(arguments: &arguments::Gauge, watch: &Watch) -> Result<Output> {
    arguments.keeping.check(&arguments.data, &None)?;
    let (mut study, options) = (
        GaugeStudy::new(&arguments.part, arguments.operator.as_deref().unwrap_or_default(), &arguments.measurement),
        arguments.inference.options_for_ratios(watch)?,
    );
    (study.tolerance, study.nested, study.subset) = (arguments.tolerance, arguments.nested, arguments.subset.clone());
    let source = open(&arguments.data, &[study.formula()?], &arguments.reading, false, watch)?;
    let gauge = crossmix::gauge(&*source, &study, &options)?;
    arguments.keeping.write(&gauge.fit, &*source, Topic::Gauge(&gauge))?;
    Ok(Output::of(gauge.clone(), arguments.printing.json).noting(&gauge.diagnostics))
}

fn plan(arguments: &arguments::Plan, watch: &Watch) -> Result<Output> {
    let mut request = PlanRequest::default();
    (request.reliability, request.object, request.consistency) =
        (arguments.reliability, arguments.object.clone(), arguments.consistency);
    (request.width, request.parameter) = (arguments.width, arguments.parameter.clone());
    (request.costs, request.fixed, request.most) =
        (arguments.cost.clone(), arguments.fixed.clone(), arguments.most.clone());
    let plan = read_model(&arguments.model)?.watched(watch).plan(&request)?;
    Ok(Output::of(plan.clone(), arguments.printing.json).noting(&plan.diagnostics))
}
