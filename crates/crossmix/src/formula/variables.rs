//! The meaning of one variable in a formula: a column, a factor, or a function of columns.

use super::expression::{Expression, Function, Operator};
use super::parts::{Variable, VariableKind};
use super::syntax::{Kind, Node, point_at};
use crate::names::nearest;
use crate::{Result, limits};

type Arguments = [(Option<String>, Node)];

pub(super) fn variable(text: &str, node: &Node) -> Result<Variable> {
    let label = node.to_string();
    let kind = match &node.kind {
        Kind::Name(name) if &text[node.span.clone()] == "." && name == "." => {
            return Err(point_at(text, &node.span, "`.` for all other columns is not supported; name the columns"));
        }
        Kind::Name(name) => VariableKind::Column(name.clone()),
        Kind::Call(function, arguments) => match function.as_str() {
            "factor" | "as.factor" => VariableKind::Factor { column: grouping_column(text, node)?, contrasts: None },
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

/// The column in `a` or `factor(a)`.
pub(super) fn grouping_column(text: &str, node: &Node) -> Result<String> {
    match &node.kind {
        Kind::Name(name) => Ok(name.clone()),
        Kind::Call(function, arguments) if matches!(function.as_str(), "factor" | "as.factor") => {
            grouping_column(text, matched(text, arguments, ["x"])?.0)
        }
        _ => Err(point_at(text, &node.span, "expected the name of a column of labels here")),
    }
}

/// Matches arguments to parameters by name, then by position. The first parameter is required.
fn matched<'n, const N: usize>(
    text: &str,
    arguments: &'n Arguments,
    parameters: [&str; N],
) -> Result<(&'n Node, [Option<&'n Node>; N])> {
    let mut slots = [None; N];
    let (named, positional): (Vec<_>, Vec<_>) = arguments.iter().partition(|(name, _)| name.is_some());
    for (name, node) in named.into_iter().chain(positional) {
        let slot = (0..N).find(|&i| slots[i].is_none() && name.as_ref().is_none_or(|name| name == parameters[i]));
        let message = || format!("unexpected argument; this function takes: {}", parameters.join(", "));
        slots[slot.ok_or_else(|| point_at(text, &node.span, &message()))?] = Some(node);
    }
    let first = slots[0].ok_or_else(|| point_at(text, &arguments[0].1.span, "the first argument is missing"))?;
    Ok((first, slots))
}

fn flag(node: &Node) -> Option<bool> {
    match &node.kind {
        Kind::Name(word) if word == "TRUE" || word == "T" => Some(true),
        Kind::Name(word) if word == "FALSE" || word == "F" => Some(false),
        _ => None,
    }
}

fn polynomial(text: &str, node: &Node, arguments: &Arguments) -> Result<Vec<(String, Expression)>> {
    let (x, [_, degree, raw]) = matched(text, arguments, ["x", "degree", "raw"])?;
    let degree = match degree.map(|node| &node.kind) {
        None => 1,
        Some(&Kind::Number(d)) if d.fract() == 0.0 && (1.0..=limits::POLYNOMIAL_DEGREE as f64).contains(&d) => {
            d as usize
        }
        Some(_) => {
            let message =
                format!("the degree of poly() must be a whole number from 1 to {}", limits::POLYNOMIAL_DEGREE);
            return Err(point_at(text, &node.span, &message));
        }
    };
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

pub(super) fn expression(text: &str, node: &Node) -> Result<Expression> {
    Ok(match &node.kind {
        Kind::Name(name) => Expression::Column(name.clone()),
        Kind::Number(value) => Expression::Constant(*value),
        Kind::Bracket(inner) | Kind::Sign("+", inner) => expression(text, inner)?,
        Kind::Sign(_, inner) => Expression::Constant(0.0).then(Operator::Subtract, expression(text, inner)?),
        Kind::Chain(first, more) => {
            let step = |(symbol, operand): &(&str, Node)| {
                let operator = match *symbol {
                    "+" => Operator::Add,
                    "-" => Operator::Subtract,
                    "*" => Operator::Multiply,
                    "/" => Operator::Divide,
                    "^" => Operator::Power,
                    _ => return Err(point_at(text, &node.span, &format!("`{symbol}` cannot be used in arithmetic"))),
                };
                Ok((operator, expression(text, operand)?))
            };
            Expression::Arithmetic(Box::new(expression(text, first)?), more.iter().map(step).collect::<Result<_>>()?)
        }
        Kind::Call(function, arguments) => call(text, node, function, arguments)?,
    })
}

fn call(text: &str, node: &Node, function: &str, arguments: &Arguments) -> Result<Expression> {
    let apply = |function, node| Ok(Expression::Apply(function, Box::new(expression(text, node)?)));
    if let ("log", [_, _]) = (function, arguments)
        && let (x, [_, Some(base)]) = matched(text, arguments, ["x", "base"])?
    {
        return Ok(apply(Function::Log, x)?.then(Operator::Divide, apply(Function::Log, base)?));
    }
    if let Some((_, function)) = Function::NAMED.iter().find(|(name, _)| *name == function) {
        return apply(*function, matched(text, arguments, ["x"])?.0);
    }
    let message = match function {
        "I" | "as.numeric" => return expression(text, matched(text, arguments, ["x"])?.0),
        "scale" => {
            let (x, [_, centre, spread]) = matched(text, arguments, ["x", "center", "scale"])?;
            let setting = |node: Option<&Node>, when_off: f64| match node {
                None => Ok(None),
                Some(Node { kind: Kind::Number(value), .. }) => Ok(Some(*value)),
                Some(node) => match flag(node) {
                    Some(on) => Ok((!on).then_some(when_off)),
                    None => Err(point_at(text, &node.span, "expected TRUE, FALSE or a number")),
                },
            };
            let of = Box::new(expression(text, x)?);
            return Ok(Expression::Scale { of, centre: setting(centre, 0.0)?, spread: setting(spread, 1.0)? });
        }
        "cbind" => "a response of successes and failures is non-Gaussian, which is not supported yet".to_owned(),
        "poly" | "factor" | "as.factor" | "decompose" | "offset" => {
            format!("{function}() must be a fixed term of its own")
        }
        _ => {
            let mut known: Vec<&str> = Function::NAMED.iter().map(|(name, _)| *name).collect();
            known.extend(["I", "as.numeric", "scale", "poly", "factor", "offset", "decompose"]);
            let hint = nearest(function, &known).map(|name| format!(" Did you mean {name}()?")).unwrap_or_default();
            format!("unknown function `{function}`.{hint} The functions are: {}", known.join(", "))
        }
    };
    Err(point_at(text, &node.span, &message))
}
