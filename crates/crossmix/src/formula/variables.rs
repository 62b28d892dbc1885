//! The meaning of one variable in a formula: a column, a factor, or a function of columns.

use super::arguments::{Arguments, count, flag, matched, numbers};
use super::arithmetic::{QUOTED_NAME, expression};
use super::expression::{Expression, Operator};
use super::factors::factor;
use super::parts::{SplineCall, Variable, VariableKind};
use super::syntax::{Kind, Node, SPLINES, point_at};
use crate::{Result, limits};

pub(super) fn variable(text: &str, node: &Node) -> Result<Variable> {
    let label = node.to_string();
    let kind = match &node.kind {
        Kind::Name(name) if &text[node.span.clone()] == "." && name == "." => {
            return Err(point_at(text, &node.span, "`.` for all other columns is not supported; name the columns"));
        }
        Kind::Name(name) => VariableKind::Column(name.clone()),
        Kind::Text(_) => return Err(point_at(text, &node.span, QUOTED_NAME)),
        Kind::Call(..) if node.is_condition() => VariableKind::Condition(expression(text, node)?),
        Kind::Call(function, arguments) => match function.trim_start_matches(SPLINES) {
            "factor" | "as.factor" if arguments[0].1.is_condition() => {
                VariableKind::Condition(expression(text, matched(text, arguments, ["x"])?.0)?)
            }
            "factor" | "as.factor" | "relevel" | "C" => VariableKind::Factor(factor(text, node)?),
            "ns" => VariableKind::Spline(spline(text, node, arguments)?),
            "decompose" => VariableKind::Decomposed {
                name: arguments[0].1.to_string(),
                of: expression(text, matched(text, arguments, ["x"])?.0)?,
            },
            "poly" => VariableKind::Numbers(polynomial(text, node, arguments)?),
            _ => VariableKind::Numbers(vec![(label.clone(), expression(text, node)?)]),
        },
        _ => return Err(point_at(text, &node.span, "this is not a term; put arithmetic inside I(), as in I(x/2)")),
    };
    Ok(Variable { label, kind })
}

fn spline(text: &str, node: &Node, arguments: &Arguments) -> Result<SplineCall> {
    let (x, [_, df, knots, ends]) = matched(text, arguments, ["x", "df", "knots", "Boundary.knots"])?;
    let sorted = |node: &Node| {
        let mut values = numbers(text, node)?;
        values.sort_by(f64::total_cmp);
        Ok(values)
    };
    let pair = |node: &Node| {
        <[f64; 2]>::try_from(sorted(node)?)
            .map_err(|_| point_at(text, &node.span, "expected two numbers, as in c(0, 10)"))
    };
    let (knots, ends): (Option<Vec<f64>>, _) = (knots.map(sorted).transpose()?, ends.map(pair).transpose()?);
    let columns = match (&knots, df) {
        (Some(knots), _) if knots.len() >= limits::SPLINE_COLUMNS => {
            return Err(point_at(text, &node.span, &format!("ns() takes under {} knots", limits::SPLINE_COLUMNS)));
        }
        (Some(knots), _) => knots.len() + 1,
        (None, Some(df)) => count(text, df, "the df of ns()", limits::SPLINE_COLUMNS)?,
        (None, None) => 1,
    };
    Ok(SplineCall { of: expression(text, x)?, columns, knots, ends })
}

fn polynomial(text: &str, node: &Node, arguments: &Arguments) -> Result<Vec<(String, Expression)>> {
    let (x, [_, degree, raw]) = matched(text, arguments, ["x", "degree", "raw"])?;
    let degree =
        degree.map_or(Ok(1), |degree| count(text, degree, "the degree of poly()", limits::POLYNOMIAL_DEGREE))?;
    let raw =
        raw.map_or(Ok(false), |raw| flag(raw).ok_or_else(|| point_at(text, &raw.span, "expected TRUE or FALSE")))?;
    let x = expression(text, x)?;
    let column = |d: usize| match raw {
        true => x.clone().then(Operator::Power, Expression::Constant(d as f64)),
        false => Expression::Polynomial { of: Box::new(x.clone()), degree: d, centres: Vec::new(), norms: Vec::new() },
    };
    let name = |d: usize| if degree == 1 { node.to_string() } else { format!("{node}{d}") };
    Ok((1..=degree).map(|d| (name(d), column(d))).collect())
}
