//! What a formula is made of.

use super::expression::Expression;
use super::factors::FactorCall;
use crate::family::Outcome;
use crate::table::{ColumnUse, merged};
use crate::{Contrasts, Result, fail};

/// A model formula in lme4's syntax, such as `y ~ x + (1|a) + (1|b) + (1|a:b)`.
#[derive(Clone, Debug)]
pub struct Formula {
    pub(crate) text: String,
    pub(crate) response_label: String,
    pub(crate) response: Expression,
    /// The second column of a response `cbind(successes, failures)`.
    pub(crate) failures: Option<Expression>,
    /// `None` for the Gaussian family.
    pub(crate) outcome: Option<Outcome>,
    pub(crate) offsets: Vec<Expression>,
    pub(crate) intercept: bool,
    pub(crate) variables: Vec<Variable>,
    /// Fixed terms as lists of variables, main effects first.
    pub(crate) terms: Vec<Vec<usize>>,
    /// Grouping columns in the order they are first named.
    pub(crate) groups: Vec<String>,
    /// One for each grouping, however many brackets name it.
    pub(crate) random: Vec<Grouping>,
    /// The variables before the bars. R may code them otherwise than the same ones in the fixed part.
    pub(crate) slope_variables: Vec<Variable>,
    /// The column of prior weights.
    pub(crate) weights: Option<String>,
    /// The column each of whose levels has a residual variance.
    pub(crate) residual_by: Option<String>,
    /// For the factors that name none of their own.
    pub(crate) contrasts: Contrasts,
    /// The condition that rows must meet, with its text.
    pub(crate) subset: Option<(String, Expression)>,
    /// Columns outside the model in which a row must also be complete, so that models share their rows.
    pub(crate) also_complete: Vec<String>,
    /// Rows that R's `na.action` has already left out, and the missing values behind them.
    pub(crate) dropped_earlier: (u64, Vec<(String, u64)>),
}

#[derive(Clone, Debug)]
pub(crate) struct Grouping {
    pub columns: Vec<usize>,
    pub effects: Vec<Effects>,
}

/// What stands before one bar.
#[derive(Clone, Debug)]
pub(crate) struct Effects {
    pub intercept: bool,
    /// Lists of slope variables.
    pub terms: Vec<Vec<usize>>,
    pub correlated: bool,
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
    Factor(FactorCall),
    /// As in R, a factor with the levels `FALSE` and `TRUE`.
    Condition(Expression),
    Spline(SplineCall),
    /// Named model columns.
    Numbers(Vec<(String, Expression)>),
    Decomposed {
        name: String,
        of: Expression,
    },
}

/// `ns()`. What is not given comes from the data.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SplineCall {
    pub of: Expression,
    pub columns: usize,
    pub knots: Option<Vec<f64>>,
    pub ends: Option<[f64; 2]>,
}

impl Formula {
    /// Every column that any of the formulas uses, the first response's first.
    #[doc(hidden)]
    pub fn uses(formulas: &[Self]) -> Vec<ColumnUse> {
        let of_subsets = formulas.iter().flat_map(|formula| &formula.subset).flat_map(|(_, subset)| subset.uses());
        merged(formulas.iter().flat_map(Self::required_uses).chain(of_subsets))
    }

    /// The columns in which a row must be complete.
    pub(crate) fn required_uses(&self) -> Vec<ColumnUse> {
        let of_variable = |variable: &Variable| match &variable.kind {
            VariableKind::Column(name) => vec![ColumnUse::of_either(name)],
            VariableKind::Factor(factor) => vec![ColumnUse::of_labels(&factor.column)],
            VariableKind::Numbers(columns) => columns.iter().flat_map(|(_, e)| e.uses()).collect(),
            VariableKind::Condition(of) | VariableKind::Decomposed { of, .. } => of.uses(),
            VariableKind::Spline(spline) => spline.of.uses(),
        };
        let response =
            self.labelled_response().map_or_else(|| self.response.uses(), |name| vec![ColumnUse::of_either(name)]);
        let outcome = response.into_iter().chain(self.failures.iter().chain(&self.offsets).flat_map(Expression::uses));
        let groups = self.groups.iter().chain(&self.residual_by).map(|name| ColumnUse::of_labels(name));
        let variables = self.variables.iter().chain(&self.slope_variables).flat_map(of_variable);
        merged(outcome.chain(variables).chain(groups).chain(self.weights.as_deref().map(ColumnUse::of_numbers)))
    }

    /// The response's column, if it may hold two labels in place of 0 and 1.
    pub(crate) fn labelled_response(&self) -> Option<&str> {
        match (&self.response, &self.failures) {
            (Expression::Column(name), None) if self.outcome.is_some_and(Outcome::is_binomial) => Some(name),
            _ => None,
        }
    }

    pub(super) fn empty(text: &str, response_label: String, response: Expression) -> Self {
        Self {
            text: text.to_owned(),
            response_label,
            response,
            failures: None,
            outcome: None,
            offsets: Vec::new(),
            intercept: true,
            variables: Vec::new(),
            terms: Vec::new(),
            groups: Vec::new(),
            random: Vec::new(),
            slope_variables: Vec::new(),
            weights: None,
            residual_by: None,
            contrasts: Contrasts::default(),
            subset: None,
            also_complete: Vec::new(),
            dropped_earlier: (0, Vec::new()),
        }
    }

    pub(super) fn check(&mut self) -> Result<()> {
        // R lists an interaction's variables in the order of their first appearance.
        self.terms.iter_mut().for_each(|term| term.sort_unstable());
        for term in self.terms.iter().filter(|term| term.len() > 1) {
            if term.iter().any(|&v| matches!(self.variables[v].kind, VariableKind::Decomposed { .. })) {
                fail!(
                    Formula,
                    "`{}`: decompose() cannot be part of an interaction; add it on its own",
                    term_label(&self.variables, term)
                );
            }
        }
        if let Some(slope) = self.slope_variables.iter().find(|v| matches!(v.kind, VariableKind::Decomposed { .. })) {
            fail!(Formula, "`{}` cannot be a random slope; use the column itself there", slope.label);
        }
        Ok(())
    }

    /// Whether the model has only random intercepts, and the same noise in every row.
    pub(crate) fn is_plain(&self) -> bool {
        self.slope_variables.is_empty()
            && self.weights.is_none()
            && self.residual_by.is_none()
            && self.outcome.is_none()
    }

    pub(crate) fn random_name(&self, term: &[usize]) -> String {
        term.iter().map(|&g| self.groups[g].as_str()).collect::<Vec<_>>().join(":")
    }
}

pub(crate) fn term_label(variables: &[impl std::borrow::Borrow<Variable>], term: &[usize]) -> String {
    term.iter().map(|&v| variables[v].borrow().label.as_str()).collect::<Vec<_>>().join(":")
}

impl std::fmt::Display for Formula {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text)
    }
}
