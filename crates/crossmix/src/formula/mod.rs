//! Formula text to terms. Nothing here has seen the data.

mod expression;
mod syntax;
mod terms;
mod variables;

use serde::{Deserialize, Serialize};

pub(crate) use expression::{Expression, Operator};
pub(crate) use syntax::quote_name;

use crate::numeric::Matrix;
use crate::table::{ColumnUse, add_use};
use crate::{Result, fail, limits};

/// A model formula in lme4's syntax, such as `y ~ x + (1|a) + (1|b) + (1|a:b)`.
#[derive(Clone, Debug)]
pub struct Formula {
    pub(crate) text: String,
    pub(crate) response_label: String,
    pub(crate) response: Expression,
    pub(crate) offsets: Vec<Expression>,
    pub(crate) intercept: bool,
    pub(crate) variables: Vec<Variable>,
    /// Fixed terms as lists of variables, main effects first.
    pub(crate) terms: Vec<Vec<usize>>,
    /// Grouping columns in the order they are first named.
    pub(crate) groups: Vec<String>,
    /// Random terms as lists of grouping columns.
    pub(crate) random: Vec<Vec<usize>>,
    /// Columns outside the model in which a row must also be complete, so that models share their rows.
    pub(crate) also_complete: Vec<String>,
    /// Rows that R's `na.action` has already left out, and the missing values behind them.
    pub(crate) dropped_earlier: (u64, Vec<(String, u64)>),
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Variable {
    pub label: String,
    pub kind: VariableKind,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum VariableKind {
    /// A number or a factor, as the data say.
    Column(String),
    Factor {
        column: String,
        contrasts: Option<Contrasts>,
    },
    /// Named model columns.
    Numbers(Vec<(String, Expression)>),
    Decomposed {
        name: String,
        of: Expression,
    },
}

/// A coding of a factor other than treatment contrasts: a row for each level, a named column for each contrast.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Contrasts {
    pub names: Vec<String>,
    pub matrix: Matrix,
}

impl ColumnUse {
    pub(crate) fn of_expression(expression: &Expression) -> Vec<Self> {
        let mut names = Vec::new();
        expression.columns(&mut names);
        names.into_iter().map(Self::of_numbers).collect()
    }

    /// Every column that any of the formulas uses, the first response's first.
    pub fn of_formulas(formulas: &[Formula]) -> Vec<Self> {
        let mut all = Vec::new();
        for formula in formulas {
            let mut uses = Self::of_expression(&formula.response);
            uses.extend(formula.offsets.iter().flat_map(Self::of_expression));
            for variable in &formula.variables {
                match &variable.kind {
                    VariableKind::Column(name) => uses.push(Self::of_either(name)),
                    VariableKind::Factor { column, .. } => uses.push(Self::of_labels(column)),
                    VariableKind::Numbers(columns) => {
                        uses.extend(columns.iter().flat_map(|(_, e)| Self::of_expression(e)))
                    }
                    VariableKind::Decomposed { of, .. } => uses.extend(Self::of_expression(of)),
                }
            }
            uses.extend(formula.groups.iter().map(|name| Self::of_labels(name)));
            uses.into_iter().for_each(|new| add_use(&mut all, new));
        }
        all
    }
}

impl Formula {
    /// Reads a formula. An error points at the fault.
    pub fn parse(text: &str) -> Result<Self> {
        if text.len() > limits::FORMULA_LENGTH {
            fail!(Limit, "the formula is {} bytes long; the limit is {}", text.len(), limits::FORMULA_LENGTH);
        }
        let text = text.trim();
        terms::read(text, &syntax::parse(text)?)
    }

    fn empty(text: &str, response_label: String, response: Expression) -> Self {
        Self {
            text: text.to_owned(),
            response_label,
            response,
            offsets: Vec::new(),
            intercept: true,
            variables: Vec::new(),
            terms: Vec::new(),
            groups: Vec::new(),
            random: Vec::new(),
            also_complete: Vec::new(),
            dropped_earlier: (0, Vec::new()),
        }
    }

    pub(crate) fn term_label(&self, term: &[usize]) -> String {
        term.iter().map(|&v| self.variables[v].label.as_str()).collect::<Vec<_>>().join(":")
    }

    pub(crate) fn random_name(&self, term: &[usize]) -> String {
        term.iter().map(|&g| self.groups[g].as_str()).collect::<Vec<_>>().join(":")
    }

    /// Replaces the fixed part with one that R has expanded and evaluated; see [`Evaluated`].
    #[doc(hidden)]
    pub fn with_evaluated(mut self, json: &str) -> Result<Self> {
        let evaluated: Evaluated = crate::bindings::from_json(json)?;
        let variable = |EvaluatedVariable { label, columns, keys, factor, decomposed, contrasts }| {
            let keys = keys.unwrap_or_else(|| columns.clone());
            let kind = match (factor, decomposed) {
                (true, _) => VariableKind::Factor { column: label.clone(), contrasts },
                (_, Some(name)) => {
                    VariableKind::Decomposed { name, of: Expression::Column(keys.first().unwrap_or(&label).clone()) }
                }
                _ => VariableKind::Numbers(columns.into_iter().zip(keys.into_iter().map(Expression::Column)).collect()),
            };
            Variable { label, kind }
        };
        self.variables = evaluated.variables.into_iter().map(variable).collect();
        if evaluated.terms.iter().flatten().any(|&v| v >= self.variables.len()) {
            fail!(Usage, "a term names a variable that was not given");
        }
        self.offsets = evaluated.offsets.into_iter().map(Expression::Column).collect();
        self.response = Expression::Column(evaluated.response.clone());
        (self.text, self.response_label) = (evaluated.text, evaluated.response);
        (self.intercept, self.terms) = (evaluated.intercept, evaluated.terms);
        self.dropped_earlier = (evaluated.dropped, evaluated.missing);
        self.check()?;
        Ok(self)
    }
}

/// A fixed part whose variables are already columns of the table, so that any R function may appear in it.
#[derive(Deserialize)]
struct Evaluated {
    text: String,
    response: String,
    offsets: Vec<String>,
    intercept: bool,
    dropped: u64,
    #[serde(with = "crate::results::ordered_map")]
    missing: Vec<(String, u64)>,
    variables: Vec<EvaluatedVariable>,
    terms: Vec<Vec<usize>>,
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
    contrasts: Option<Contrasts>,
}

impl std::fmt::Display for Formula {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text)
    }
}
