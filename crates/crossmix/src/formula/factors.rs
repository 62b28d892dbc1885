//! `factor()`, `relevel()` and `C()`: a column of labels, its first level and its contrasts.

use serde::{Deserialize, Serialize};

use super::arguments::{matched, number};
use super::arithmetic::QUOTED_NAME;
use super::syntax::{Kind, Node, point_at};
use crate::numeric::Matrix;
use crate::{Contrasts, Result};

/// A coding of a factor other than treatment contrasts: a row for each level, a named column for each contrast.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct ContrastMatrix {
    pub names: Vec<String>,
    pub matrix: Matrix,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Coding {
    /// The model's choice for all its factors.
    #[default]
    Usual,
    Named(Contrasts),
    Given(ContrastMatrix),
}

/// A level, by its label or by its place from 1.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Reference {
    Label(String),
    Place(f64),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct FactorCall {
    pub column: String,
    /// The level to put first.
    pub reference: Option<Reference>,
    pub coding: Coding,
}

impl ContrastMatrix {
    /// As R's `contr.sum` and `contr.helmert`. `None` for treatment contrasts.
    pub fn of(contrasts: Contrasts, levels: usize) -> Option<Self> {
        let entry = |level: usize, j: usize| match contrasts {
            Contrasts::Helmert if level == j + 1 => level as f64,
            Contrasts::Helmert => 0.0 - f64::from(level <= j),
            _ => f64::from(level == j) - f64::from(level + 1 == levels),
        };
        (contrasts != Contrasts::Treatment).then(|| Self {
            names: (1..levels).map(|j| j.to_string()).collect(),
            matrix: Matrix::from_fn(levels, levels - 1, entry),
        })
    }
}

pub(super) fn factor(text: &str, node: &Node) -> Result<FactorCall> {
    match &node.kind {
        Kind::Name(name) => Ok(FactorCall { column: name.clone(), ..FactorCall::default() }),
        Kind::Text(_) => Err(point_at(text, &node.span, QUOTED_NAME)),
        Kind::Call(function, arguments) if function == "factor" || function == "as.factor" => {
            factor(text, matched(text, arguments, ["x"])?.0)
        }
        Kind::Call(function, arguments) if function == "relevel" => match matched(text, arguments, ["x", "ref"])? {
            (of, [_, Some(level)]) => Ok(FactorCall { reference: Some(reference(text, level)?), ..factor(text, of)? }),
            _ => Err(point_at(text, &node.span, "name the level to put first, as in relevel(f, \"control\")")),
        },
        Kind::Call(function, arguments) if function == "C" => match matched(text, arguments, ["object", "contr"])? {
            (of, [_, Some(contrasts)]) => with_contrasts(text, factor(text, of)?, contrasts),
            (of, _) => factor(text, of),
        },
        _ => Err(point_at(text, &node.span, "expected the name of a column of labels here")),
    }
}

fn reference(text: &str, node: &Node) -> Result<Reference> {
    match (&node.kind, number(node)) {
        (Kind::Text(label), _) => Ok(Reference::Label(label.clone())),
        (_, Some(place)) => Ok(Reference::Place(place)),
        _ => Err(point_at(text, &node.span, "put the level in quotes, as in \"control\"")),
    }
}

/// R writes `sum` or `contr.sum`. Patsy writes `Sum`, and `Treatment("level")` for a reference.
fn with_contrasts(text: &str, mut factor: FactorCall, node: &Node) -> Result<FactorCall> {
    let name = match &node.kind {
        Kind::Name(name) | Kind::Text(name) => name.as_str(),
        Kind::Call(name, arguments) if name == "Treatment" => {
            let level = matched(text, arguments, ["reference"])?.0;
            // Patsy may take a number as a label or as a place from 0, so none is guessed at.
            let Kind::Text(label) = &level.kind else {
                return Err(point_at(text, &level.span, "put the level in quotes"));
            };
            factor.reference = Some(Reference::Label(label.clone()));
            name
        }
        _ => &text[node.span.clone()],
    };
    let contrasts = name.trim_start_matches("contr.").parse::<Contrasts>();
    factor.coding = Coding::Named(contrasts.map_err(|error| point_at(text, &node.span, &error.to_string()))?);
    Ok(factor)
}
