//! What R can ask of the library. The first text is always the settings.

use std::fmt::Display;
use std::sync::{Mutex, PoisonError};

use crossmix::internal::{Settings, Value, fit_or_limit, from_json, on_threads, write_file};
use crossmix::{Formula, Model, Options, Result, Table, Topic, Watch, fail};
use serde::{Deserialize, Serialize};

#[derive(Default)]
pub struct Reply {
    pub texts: Vec<String>,
    pub numbers: Vec<Vec<f64>>,
}

fn json(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("results have only string keys")
}

/// A result as JSON and as text, then anything more.
fn answer(value: &(impl Serialize + Display), more: Option<String>) -> Reply {
    Reply { texts: [json(value), value.to_string()].into_iter().chain(more).collect(), numbers: Vec::new() }
}

/// A formula whose random terms the library reads, and whose fixed part R has evaluated.
#[derive(Deserialize)]
struct Described {
    random: String,
    fixed: String,
}

fn formula(json: &str) -> Result<Formula> {
    let described: Described = from_json(json)?;
    Formula::parse(&described.random)?.with_evaluated(&described.fixed)
}

/// Reads a model, or reuses the last one read: emmeans asks about one model once for each contrast.
fn model(text: &str, watch: &Watch) -> Result<Model> {
    static LAST: Mutex<Option<(String, Model)>> = Mutex::new(None);
    let mut last = LAST.lock().unwrap_or_else(PoisonError::into_inner);
    let known = last.take().filter(|(known, _)| known == text);
    Ok(last
        .insert(known.map_or_else(|| Model::from_json(text).map(|model| (text.to_owned(), model)), Ok)?)
        .1
        .watched(watch))
}

pub fn run(command: &str, texts: &[&str], table: &Table, watch: &Watch) -> Result<Reply> {
    let [settings, texts @ ..] = texts else { fail!(Usage, "the settings are missing") };
    let settings: Settings = from_json(settings)?;
    on_threads(settings.threads, || match (command, texts) {
        ("model", [text, question, request]) => ask_model(&model(text, watch)?, question, request, table),
        ("labels", [kind]) => Ok(labels(kind, table)),
        ("seconds", texts) => {
            Ok(Reply { texts: Vec::new(), numbers: vec![texts.iter().map(|text| seconds(text)).collect()] })
        }
        ("write", [path, text]) => {
            write_file(path.as_ref(), |out| out.write_all(text.as_bytes())).map(|()| Reply::default())
        }
        _ => with_rows(command, texts, table, &settings.options(watch)?),
    })
}

/// The label of each number in the table. Instants and spans come as seconds.
fn labels(kind: &str, table: &Table) -> Reply {
    let label = |&number: &f64| {
        // R's clock is a double, which is good to a microsecond.
        let nanoseconds = (number * 1e6).round().clamp(-1e30, 1e30) as i128 * 1000;
        match kind {
            "instant" if number.is_finite() => Value::Instant(nanoseconds).to_string(),
            "span" if number.is_finite() => Value::Span(nanoseconds).to_string(),
            _ => Value::Number(number).to_string(),
        }
    };
    let numbers = table.columns().iter().flat_map(|column| column.numbers.as_deref().unwrap_or_default());
    Reply { texts: numbers.map(label).collect(), numbers: Vec::new() }
}

/// The seconds since 1970 in an ISO date or instant; NaN for any other text.
fn seconds(text: &str) -> f64 {
    if let Some(Value::Instant(nanoseconds)) = Value::of_time(text) { nanoseconds as f64 / 1e9 } else { f64::NAN }
}

fn with_rows(command: &str, texts: &[&str], table: &Table, options: &Options) -> Result<Reply> {
    let fit = |described: &str| crossmix::fit(table, &formula(described)?, options);
    let text = |text: String| Reply { texts: vec![text], numbers: Vec::new() };
    Ok(match (command, texts) {
        ("fit", [described]) => {
            fit(described).and_then(|fit| Ok(answer(fit.results(), Some(fit.model()?.to_json()))))?
        }
        ("influence", [described, by]) => text(json(&fit(described)?.influence(table, by)?)),
        ("spreads", [described, rows]) => {
            let (variances, df) =
                fit(described)?.contrast_spreads(&from_json::<Vec<Vec<f64>>>(rows)?)?.into_iter().unzip();
            Reply { texts: Vec::new(), numbers: vec![variances, df] }
        }
        ("test", [described, rows]) => text(json(&fit(described)?.test_contrasts(&from_json::<Vec<Vec<f64>>>(rows)?)?)),
        ("draws", [described]) => Reply { texts: Vec::new(), numbers: fit(described)?.draws() },
        ("report", [described]) => text(fit(described)?.report(table, Topic::Fit)?),
        ("reliability" | "reliability report", [described, request]) => {
            let fit = fit_or_limit(table, &formula(described)?, options)?;
            let reliability = fit.model()?.reliability(&from_json(request)?)?;
            let page = (command != "reliability").then(|| fit.report(table, Topic::Reliability(&reliability)));
            answer(&reliability, page.transpose()?)
        }
        ("compare", all) => answer(
            &crossmix::compare(table, &all.iter().map(|d| formula(d)).collect::<Result<Vec<_>>>()?, options)?,
            None,
        ),
        ("gauge" | "gauge report", [study]) => {
            let gauge = crossmix::gauge(table, &from_json(study)?, options)?;
            answer(&gauge, (command != "gauge").then(|| gauge.fit.report(table, Topic::Gauge(&gauge))).transpose()?)
        }
        _ => fail!(Usage, "unknown command `{command}`"),
    })
}

fn ask_model(model: &Model, question: &str, request: &str, table: &Table) -> Result<Reply> {
    let numbers = |numbers| Reply { texts: Vec::new(), numbers };
    Ok(match question {
        "effects" => {
            let (labels, numbers): (Vec<_>, Vec<_>) = model.effects_with_covariances()?.into_iter().unzip();
            Reply { texts: labels.concat(), numbers: numbers.into_iter().flatten().collect() }
        }
        "ranges" => Reply { texts: vec![json(&model.effects()?)], numbers: Vec::new() },
        "predict" => model.predict_with(table, &from_json(request)?).map(|p| Reply {
            texts: vec![json(&p.diagnostics)],
            numbers: vec![p.fit, p.std_error, p.lower, p.upper],
        })?,
        "estimated" => numbers(vec![model.estimated_columns().iter().map(|&column| column as f64 + 1.0).collect()]),
        "df" => numbers(vec![vec![model.contrast_df(&from_json::<Vec<f64>>(request)?)?]]),
        "reliability" => answer(&model.reliability(&from_json(request)?)?, None),
        "plan" => answer(&model.plan(&from_json(request)?)?, None),
        _ => fail!(Usage, "unknown question `{question}`"),
    })
}
