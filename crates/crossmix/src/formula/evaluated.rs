//! A fixed part that R has expanded and evaluated. An R fit keeps this JSON, so its fields keep their names.

use serde::Deserialize;

use super::expression::Expression;
use super::factors::{Coding, ContrastMatrix, FactorCall};
use super::parts::{Formula, Variable, VariableKind};
use crate::numeric::Matrix;
use crate::{Result, fail};

/// A fixed part whose variables are already columns of the table, so that any R function may appear in it.
#[derive(Deserialize)]
struct Evaluated {
    text: String,
    response: String,
    offsets: Vec<String>,
    intercept: bool,
    dropped: u64,
    #[serde(with = "crate::ordered_map")]
    missing: Vec<(String, u64)>,
    variables: Vec<EvaluatedVariable>,
    terms: Vec<Vec<usize>>,
    /// The variables before the bars, where the text of the random terms has their labels as names.
    #[serde(default)]
    slopes: Vec<EvaluatedVariable>,
    weights: Option<String>,
    residual_by: Option<String>,
    family: Option<String>,
    link: Option<String>,
    /// The table's columns of successes and of failures, if the response has both.
    pair: Option<[String; 2]>,
}

#[derive(Deserialize)]
struct EvaluatedVariable {
    label: String,
    /// The names of its coefficients, which need not differ from each other or from any other variable's.
    columns: Vec<String>,
    /// For each of those, the table's column. R fits of version 1 have none, and use the names.
    keys: Option<Vec<String>>,
    factor: bool,
    decomposed: Option<String>,
    contrasts: Option<EvaluatedContrasts>,
}

#[derive(Deserialize)]
struct EvaluatedContrasts {
    names: Vec<String>,
    matrix: EvaluatedMatrix,
}

/// Row after row.
#[derive(Deserialize)]
struct EvaluatedMatrix {
    rows: usize,
    columns: usize,
    values: Vec<f64>,
}

impl EvaluatedVariable {
    fn into_variable(self) -> Result<Variable> {
        let Self { label, columns, keys, factor, decomposed, contrasts } = self;
        let keys = keys.unwrap_or_else(|| columns.clone());
        let coding = |EvaluatedContrasts { names, matrix }| match Matrix::from_values(
            matrix.rows,
            matrix.columns,
            matrix.values,
        ) {
            Some(matrix) => Ok(Coding::Given(ContrastMatrix { names, matrix })),
            None => fail!(Usage, "the contrasts of `{label}` have the wrong number of values"),
        };
        let kind = match (factor, decomposed) {
            (true, _) => {
                let coding = contrasts.map_or(Ok(Coding::Usual), coding)?;
                VariableKind::Factor(FactorCall { column: label.clone(), reference: None, coding })
            }
            (_, Some(name)) => {
                VariableKind::Decomposed { name, of: Expression::Column(keys.first().unwrap_or(&label).clone()) }
            }
            _ => VariableKind::Numbers(columns.into_iter().zip(keys.into_iter().map(Expression::Column)).collect()),
        };
        Ok(Variable { label, kind })
    }
}

impl Formula {
    /// Replaces the fixed part with one that R has expanded and evaluated; see [`Evaluated`].
    #[doc(hidden)]
    pub fn with_evaluated(mut self, json: &str) -> Result<Self> {
        let evaluated: Evaluated = crate::bindings::from_json(json)?;
        self.variables =
            evaluated.variables.into_iter().map(EvaluatedVariable::into_variable).collect::<Result<_>>()?;
        if evaluated.terms.iter().flatten().any(|&v| v >= self.variables.len()) {
            fail!(Usage, "a term names a variable that was not given");
        }
        let slopes: Vec<Variable> =
            evaluated.slopes.into_iter().map(EvaluatedVariable::into_variable).collect::<Result<_>>()?;
        for variable in &mut self.slope_variables {
            match slopes.iter().find(|slope| variable.kind == VariableKind::Column(slope.label.clone())) {
                Some(slope) => *variable = slope.clone(),
                None => fail!(Usage, "a random term names the variable {}, which was not given", variable.label),
            }
        }
        (self.weights, self.residual_by) = (evaluated.weights, evaluated.residual_by);
        self.offsets = evaluated.offsets.into_iter().map(Expression::Column).collect();
        self.response = Expression::Column(evaluated.response.clone());
        if let Some([successes, failures]) = evaluated.pair {
            (self.response, self.failures) = (Expression::Column(successes), Some(Expression::Column(failures)));
        }
        self = self.with_named_family(evaluated.family.as_deref(), evaluated.link.as_deref())?;
        (self.text, self.response_label) = (evaluated.text, evaluated.response);
        (self.intercept, self.terms) = (evaluated.intercept, evaluated.terms);
        self.dropped_earlier = (evaluated.dropped, evaluated.missing);
        self.check()?;
        Ok(self)
    }
}
