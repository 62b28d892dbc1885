//! The arguments of a call, and the constants among them.

use super::syntax::{Kind, Node, point_at};
use crate::Result;

/// More values than this in `a:b` are better said with two comparisons.
const LONGEST_RANGE: f64 = 1000.0;

pub(super) type Arguments = [(Option<String>, Node)];

/// Matches arguments to parameters by name, then by position. The first parameter is required.
pub(super) fn matched<'n, const N: usize>(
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

pub(super) fn flag(node: &Node) -> Option<bool> {
    match &node.kind {
        Kind::Name(word) if word == "TRUE" || word == "T" => Some(true),
        Kind::Name(word) if word == "FALSE" || word == "F" => Some(false),
        _ => None,
    }
}

pub(super) fn number(node: &Node) -> Option<f64> {
    match &node.kind {
        Kind::Number(value) => Some(*value),
        Kind::Sign("-", inner) => number(inner).map(|value| -value),
        _ => None,
    }
}

/// A whole number from 1 to `most`.
pub(super) fn count(text: &str, node: &Node, what: &str, most: usize) -> Result<usize> {
    match number(node) {
        Some(value) if value.fract() == 0.0 && (1.0..=most as f64).contains(&value) => Ok(value as usize),
        _ => Err(point_at(text, &node.span, &format!("{what} must be a whole number from 1 to {most}"))),
    }
}

/// The items of `c(...)`, or the node itself.
pub(super) fn items(node: &Node) -> Vec<&Node> {
    match &node.kind {
        Kind::Call(function, arguments) if function == "c" => arguments.iter().map(|(_, item)| item).collect(),
        _ => vec![node],
    }
}

/// The values of `2`, `c(1, 2)` or `1:3`.
pub(super) fn numbers(text: &str, node: &Node) -> Result<Vec<f64>> {
    let of_item = |item: &Node| match &item.kind {
        Kind::Chain(from, more) if more.len() == 1 && more[0].0 == ":" => {
            let (from, to) = (number(from)?, number(&more[0].1)?);
            let values = (0..=(to - from) as usize).map(|step| from + step as f64);
            (0.0..LONGEST_RANGE).contains(&(to - from)).then(|| values.collect())
        }
        _ => Some(vec![number(item)?]),
    };
    let lists: Option<Vec<Vec<f64>>> = items(node).into_iter().map(of_item).collect();
    Ok(lists.ok_or_else(|| point_at(text, &node.span, "expected numbers, as in c(1, 2.5) or 1:3"))?.concat())
}
