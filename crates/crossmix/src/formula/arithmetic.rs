//! A piece of a formula or of a subset as an expression.

use super::arguments::{Arguments, flag, items, matched, numbers};
use super::expression::{Expression, Function, Operator};
use super::syntax::{Kind, Node, point_at};
use crate::Result;
use crate::names::nearest;
use crate::table::days_in;

/// The functions that make a whole term.
const TERMS: [&str; 9] = ["poly", "ns", "factor", "as.factor", "relevel", "C", "offset", "decompose", "diag"];

pub(super) const QUOTED_NAME: &str = "quote a column name with `back quotes`";

pub(super) fn expression(text: &str, node: &Node) -> Result<Expression> {
    Ok(match &node.kind {
        Kind::Name(name) => Expression::Column(name.clone()),
        Kind::Number(value) => Expression::Constant(*value),
        Kind::Bracket(inner) | Kind::Sign("+", inner) => expression(text, inner)?,
        Kind::Text(_) => return Err(point_at(text, &node.span, QUOTED_NAME)),
        Kind::Sign("!", inner) => expression(text, inner)?.negated(),
        Kind::Sign(_, inner) => Expression::Constant(0.0).then(Operator::Subtract, expression(text, inner)?),
        Kind::Chain(first, more) => match &more[..] {
            [("%in%", set)] => membership(text, first, set)?,
            [(symbol @ ("==" | "!="), other)] if is_text(first) || is_text(other) => {
                let (column, label) = if is_text(other) { (&**first, other) } else { (other, &**first) };
                let equal = among(text, column, &[label])?;
                if *symbol == "==" { equal } else { equal.negated() }
            }
            [(symbol @ ("==" | "!="), other)] if column_name(first).and(column_name(other)).is_some() => {
                let equal = Expression::Same([&**first, other].map(|side| column_name(side).unwrap_or_default()));
                if *symbol == "==" { equal } else { equal.negated() }
            }
            _ => chain(text, node, first, more)?,
        },
        Kind::Call(function, arguments) => call(text, node, function, arguments)?,
    })
}

fn column_name(node: &Node) -> Option<String> {
    match &node.kind {
        Kind::Name(name) if name != "TRUE" && name != "FALSE" => Some(name.clone()),
        _ => None,
    }
}

fn is_text(node: &Node) -> bool {
    matches!(node.kind, Kind::Text(_))
}

fn chain(text: &str, node: &Node, first: &Node, more: &[(&str, Node)]) -> Result<Expression> {
    let operand = |operand: &Node| match (&operand.kind, &text[operand.span.clone()]) {
        (Kind::Text(label), _) => days_in(label).map(Expression::Constant).ok_or_else(|| {
            point_at(
                text,
                &operand.span,
                "a label has no size; compare it with ==, != or %in%, or quote a column name with `back quotes`",
            )
        }),
        (_, word @ ("TRUE" | "FALSE")) => Ok(Expression::Constant(f64::from(word == "TRUE"))),
        _ => expression(text, operand),
    };
    let step = |(symbol, right): &(&str, Node)| match Operator::SPELLED.iter().find(|(known, _)| known == symbol) {
        Some(_) if more.len() > 1 && symbol.starts_with(['<', '>', '=', '!']) => {
            Err(point_at(text, &node.span, "join two comparisons with &, as in 1 < x & x < 5"))
        }
        Some((_, operator)) => Ok((*operator, operand(right)?)),
        None => Err(point_at(text, &node.span, &format!("`{symbol}` cannot be used in arithmetic"))),
    };
    Ok(Expression::Arithmetic(Box::new(operand(first)?), more.iter().map(step).collect::<Result<_>>()?))
}

fn among(text: &str, column: &Node, labels: &[&Node]) -> Result<Expression> {
    let Kind::Name(name) = &column.kind else {
        return Err(point_at(text, &column.span, "only a column can be compared with a label"));
    };
    let label = |node: &&Node| match &node.kind {
        Kind::Text(label) => Ok(label.clone()),
        _ => Err(point_at(text, &node.span, "quote every label in the list, or none")),
    };
    Ok(Expression::Among(name.clone(), labels.iter().map(label).collect::<Result<_>>()?))
}

/// As in R, a missing value is in no set.
fn membership(text: &str, value: &Node, set: &Node) -> Result<Expression> {
    let is_in = if items(set).into_iter().any(is_text) {
        among(text, value, &items(set))?
    } else {
        let value = expression(text, value)?;
        let equals = |number| (Operator::Or, value.clone().then(Operator::Equal, Expression::Constant(number)));
        Expression::Arithmetic(
            Box::new(Expression::Constant(0.0)),
            numbers(text, set)?.into_iter().map(equals).collect(),
        )
    };
    let is_known = Expression::IsMissing(Box::new(presence(text, value)?)).negated();
    Ok(is_known.then(Operator::And, is_in))
}

/// An expression that is missing where the node is. A column of any type will do.
fn presence(text: &str, node: &Node) -> Result<Expression> {
    match &node.kind {
        Kind::Name(name) => Ok(Expression::Among(name.clone(), Vec::new())),
        _ => expression(text, node),
    }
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
        "is.na" => return Ok(Expression::IsMissing(Box::new(presence(text, matched(text, arguments, ["x"])?.0)?))),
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
        "cbind" => "cbind() serves only as a binomial response, cbind(successes, failures)".to_owned(),
        _ if TERMS.contains(&function) => {
            format!("{function}() must be a term of its own")
        }
        _ => {
            let mut known: Vec<&str> = Function::NAMED.iter().map(|(name, _)| *name).collect();
            known.extend(["I", "as.numeric", "scale"].into_iter().chain(TERMS));
            let hint = nearest(function, &known).map(|name| format!(" Did you mean {name}()?")).unwrap_or_default();
            format!("unknown function `{function}`.{hint} The functions are: {}", known.join(", "))
        }
    };
    Err(point_at(text, &node.span, &message))
}
