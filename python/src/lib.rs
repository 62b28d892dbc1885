//! The compiled part of the Python package. Options and results cross as JSON, and columns as Arrow or raw bytes.

mod data;
mod results;
mod worker;

use std::ffi::OsString;

use crossmix::internal::{ModelSettings, Settings, find_name, fit_or_limit, from_json, tidy};
use crossmix::{Formula, GaugeStudy, Simulation, StudyRequest, Topic};
use data::{Data, Reducer, labels, microseconds, settle};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use results::{Answer, Fit, Model, answer, doubles};
use worker::{OrRaise, run};

fn parse(formulas: &[String], settings: &str) -> PyResult<Vec<Formula>> {
    let settings = from_json::<ModelSettings>(settings).or_raise()?;
    formulas.iter().map(|text| settings.formula(text).or_raise()).collect()
}

/// The columns that the formulas use, as JSON.
#[pyfunction]
fn uses(formulas: Vec<String>, settings: &str) -> PyResult<String> {
    Ok(results::json(&Formula::uses(&parse(&formulas, settings)?)))
}

/// The number of threads, checked as the engine's other settings are.
#[pyfunction]
fn threads(settings: &str) -> PyResult<Option<usize>> {
    Ok(from_json::<Settings>(settings).or_raise()?.threads)
}

#[pyfunction]
fn find_column(name: &str, names: Vec<String>) -> PyResult<usize> {
    let names: Vec<_> = names.iter().map(|name| tidy(name)).collect();
    find_name("column", &tidy(name), &names).or_raise()
}

/// With `or_limit`, data that the terms fit exactly give the limit, which serves only for reliability.
#[pyfunction]
#[pyo3(signature = (data, formula, settings, or_limit = false))]
fn fit(py: Python, data: &Data, formula: &str, settings: &str, or_limit: bool) -> PyResult<Fit> {
    let fit = if or_limit { fit_or_limit } else { crossmix::fit };
    let (formula, settings) =
        (parse(&[formula.to_owned()], settings)?.remove(0), from_json::<Settings>(settings).or_raise()?);
    let fit = run(py, settings.threads, |bridge| {
        data.with(bridge, |source| fit(source, &formula, &settings.options(&bridge.watch)?))
    })?;
    Ok(Fit { fit, threads: settings.threads })
}

#[pyfunction]
fn compare(py: Python, data: &Data, formulas: Vec<String>, settings: &str) -> PyResult<Answer> {
    let (formulas, settings) = (parse(&formulas, settings)?, from_json::<Settings>(settings).or_raise()?);
    run(py, settings.threads, |bridge| {
        data.with(bridge, |source| {
            Ok(answer(&crossmix::compare(source, &formulas, &settings.options(&bridge.watch)?)?))
        })
    })
}

#[pyfunction]
fn gauge_formula(study: &str) -> PyResult<String> {
    Ok(from_json::<GaugeStudy>(study).and_then(|study| study.formula()).or_raise()?.to_string())
}

/// With a path, also writes the report.
#[pyfunction]
fn gauge(py: Python, data: &Data, study: &str, settings: &str, report: Option<std::path::PathBuf>) -> PyResult<Answer> {
    let (study, settings) = (from_json::<GaugeStudy>(study).or_raise()?, from_json::<Settings>(settings).or_raise()?);
    run(py, settings.threads, |bridge| {
        data.with(bridge, |source| {
            let gauge = crossmix::gauge(source, &study, &settings.options(&bridge.watch)?)?;
            report.map(|path| results::write(&path, &gauge.fit.report(source, Topic::Gauge(&gauge))?)).transpose()?;
            Ok(answer(&gauge))
        })
    })
}

type Numeric = Vec<(String, Py<PyBytes>)>;
type Labelled = Vec<(String, Vec<String>, Py<PyBytes>)>;

/// The label columns as levels and 32-bit codes, then the numeric columns. `request` has the seed.
#[pyfunction]
fn simulate(py: Python, design: &str, request: &str) -> PyResult<(Labelled, Numeric)> {
    let table =
        run(py, Some(1), |_| from_json::<Simulation>(design)?.generate(from_json::<StudyRequest>(request)?.seed))?;
    let (mut labelled, mut numeric) = (Vec::new(), Vec::new());
    for column in table.columns() {
        numeric.extend(column.numbers.as_ref().map(|numbers| (column.name.clone(), doubles(py, numbers))));
        labelled.extend(column.labels.as_ref().map(|labels| {
            let codes: Vec<u8> = labels.codes.iter().flat_map(|code| code.to_ne_bytes()).collect();
            (
                column.name.clone(),
                labels.dictionary.iter().map(str::to_owned).collect(),
                PyBytes::new(py, &codes).unbind(),
            )
        }));
    }
    Ok((labelled, numeric))
}

#[pyfunction]
fn study(py: Python, request: &str, settings: &str) -> PyResult<Answer> {
    let settings = from_json::<Settings>(settings).or_raise()?;
    run(py, settings.threads, |bridge| {
        Ok(answer(&crossmix::study(&from_json(request)?, &settings.options(&bridge.watch)?)?))
    })
}

#[pyfunction]
fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| crossmix_cli::run(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        Data, Fit, Model, Reducer, command, compare, find_column, fit, gauge, gauge_formula, labels, microseconds,
        settle, simulate, study, threads, uses,
    };
    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
