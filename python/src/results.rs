//! A fit and a model, as Python holds them.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use crossmix::internal::{Imprint, PredictRequest, from_json, write_file};
use crossmix::{Source, Topic};
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use serde::Serialize;

use crate::data::Data;
use crate::worker::{OrRaise, run};

/// A result as JSON, and as the terminal shows it.
pub type Answer = (String, String);

pub fn json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("results have only string keys")
}

pub fn answer(value: &(impl Serialize + Display)) -> Answer {
    (json(value), value.to_string())
}

pub fn doubles(py: Python, values: &[f64]) -> Py<PyBytes> {
    PyBytes::new(py, &values.iter().flat_map(|value| value.to_ne_bytes()).collect::<Vec<u8>>()).unbind()
}

pub fn write(path: &Path, text: &str) -> crossmix::Result<()> {
    write_file(path, |out| out.write_all(text.as_bytes()))
}

#[pyclass(frozen, module = "crossmix._native")]
pub struct Fit {
    pub fit: crossmix::Fit,
    pub threads: Option<usize>,
}

#[pymethods]
impl Fit {
    fn results(&self) -> Answer {
        answer(self.fit.results())
    }

    fn model(&self, py: Python) -> PyResult<Model> {
        Ok(Model {
            model: run(py, self.threads, |bridge| self.fit.watched(&bridge.watch).model())?,
            threads: self.threads,
        })
    }

    fn imprint(&self, py: Python) -> PyResult<String> {
        run(py, Some(1), |_| Ok(json(&self.fit.imprint())))
    }

    fn influence(&self, py: Python, data: &Data, by: &str) -> PyResult<String> {
        run(py, self.threads, |bridge| {
            data.with(bridge, |source| Ok(json(&self.fit.watched(&bridge.watch).influence(source, by)?)))
        })
    }

    fn means(&self, py: Python, data: &Data, request: &str) -> PyResult<Answer> {
        run(py, self.threads, |bridge| {
            data.with(bridge, |source| {
                Ok(answer(&self.fit.watched(&bridge.watch).means(source, &from_json(request)?)?))
            })
        })
    }

    /// With a request for reliability, the page opens with its answer.
    fn report(&self, py: Python, data: &Data, path: PathBuf, reliability: Option<&str>) -> PyResult<()> {
        run(py, self.threads, |bridge| {
            let fit = self.fit.watched(&bridge.watch);
            let reliability = reliability.map(|request| fit.model()?.reliability(&from_json(request)?)).transpose()?;
            write(
                &path,
                &data.with(bridge, |source| {
                    fit.report(source, reliability.as_ref().map_or(Topic::Fit, Topic::Reliability))
                })?,
            )
        })
    }
}

#[pyclass(frozen, module = "crossmix._native")]
pub struct Model {
    model: crossmix::Model,
    threads: Option<usize>,
}

impl Model {
    fn run<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(crossmix::Model) -> crossmix::Result<T> + Send,
    ) -> PyResult<T> {
        run(py, self.threads, |bridge| work(self.model.watched(&bridge.watch)))
    }
}

#[pymethods]
impl Model {
    #[new]
    fn new(py: Python, text: &[u8]) -> PyResult<Self> {
        Ok(Self { model: run(py, Some(1), |_| crossmix::Model::from_json(text))?, threads: None })
    }

    #[staticmethod]
    fn read(py: Python, path: PathBuf) -> PyResult<Self> {
        Ok(Self { model: run(py, Some(1), |_| crossmix_io::internal::read_model(&path))?, threads: None })
    }

    fn results(&self) -> Answer {
        answer(self.model.results())
    }

    fn text(&self, py: Python) -> PyResult<Vec<u8>> {
        self.run(py, |model| Ok(model.to_json().into_bytes()))
    }

    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        self.run(py, |model| write(&path, &model.to_json()))
    }

    fn effects(&self, py: Python) -> PyResult<String> {
        self.run(py, |model| Ok(json(&model.effects()?)))
    }

    fn uses(&self, request: &str) -> PyResult<String> {
        from_json(request).and_then(|request| self.model.uses(&request)).map(|uses| json(&uses)).or_raise()
    }

    fn check_rows(&self, py: Python, data: &Data, imprint: Option<&str>) -> PyResult<()> {
        run(py, self.threads, |bridge| {
            let imprint: Option<Imprint> = imprint.map(from_json).transpose()?;
            data.with(bridge, |source| self.model.watched(&bridge.watch).check_rows(source, imprint.as_ref()))
        })
    }

    /// The four columns, and as JSON the diagnostics that the fit has not already given.
    fn predict(&self, py: Python, data: &Data, request: &str) -> PyResult<([Py<PyBytes>; 4], String)> {
        let (predicted, mut notes) = self.run(py, |model| {
            data.with_table(0, |table| {
                Ok((model.predict_with(table, &from_json::<PredictRequest>(request)?)?, table.notes()))
            })
        })?;
        notes.retain(|note| !self.model.results().diagnostics.contains(note));
        notes.extend(predicted.diagnostics);
        let columns = [predicted.fit, predicted.std_error, predicted.lower, predicted.upper];
        Ok((columns.map(|values| doubles(py, &values)), json(&notes)))
    }

    fn reliability(&self, py: Python, request: &str) -> PyResult<Answer> {
        self.run(py, |model| Ok(answer(&model.reliability(&from_json(request)?)?)))
    }

    fn plan(&self, py: Python, request: &str) -> PyResult<Answer> {
        self.run(py, |model| Ok(answer(&model.plan(&from_json(request)?)?)))
    }
}
