//! The algebra of terms: `+ - : * / ^ %in%`, and random terms in brackets.

use std::collections::HashSet;

use super::arithmetic::expression;
use super::expression::Expression;
use super::factors::factor;
use super::parts::{Effects, Formula, Grouping, Variable, term_label};
use super::syntax::{Kind, Node, point_at};
use super::variables::variable;
use crate::{Result, fail, limits};

/// Terms, each a list of variables by index.
type Terms = Vec<Vec<usize>>;

pub(super) fn read(text: &str, root: &Node) -> Result<Formula> {
    let (response, right) = match &root.kind {
        Kind::Chain(left, more) if more.len() == 1 && more[0].0 == "~" => (left, &more[0].1),
        _ => return Err(point_at(text, &root.span, "a formula has one `~`, as in y ~ x + (1|a) + (1|b)")),
    };
    if let Some(call) = root.call_of("is.na") {
        return Err(point_at(
            text,
            &call.span,
            "rows with a missing value are dropped, so is.na() serves only in a subset",
        ));
    }
    let (first, failures) = match &response.kind {
        Kind::Call(function, pair) if function == "cbind" && pair.len() == 2 => (&pair[0].1, Some(&pair[1].1)),
        _ => (&**response, None),
    };
    let mut formula = Formula::empty(text, response.to_string(), expression(text, first)?);
    formula.failures = failures.map(|node| expression(text, node)).transpose()?;
    (formula.terms, formula.intercept, formula.variables) =
        Reader::new(text, &mut formula, Place::Fixed).side(right)?;
    formula.check()?;
    Ok(formula)
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Fixed,
    BeforeBar,
    AfterBar,
}

/// Reads the fixed part, or one side of a bar.
struct Reader<'a> {
    text: &'a str,
    formula: &'a mut Formula,
    place: Place,
    intercept: bool,
    variables: Vec<Variable>,
}

fn sorted(term: &[usize]) -> Vec<usize> {
    let mut term = term.to_vec();
    term.sort_unstable();
    term
}

fn joined(first: &[usize], second: &[usize]) -> Vec<usize> {
    first.iter().chain(second.iter().filter(|variable| !first.contains(variable))).copied().collect()
}

fn index_of<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    list.iter().position(|other| *other == item).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}

/// The distinct terms, refused as soon as there are too many.
fn distinct(terms: impl Iterator<Item = Vec<usize>>) -> Result<Terms> {
    let mut seen = HashSet::new();
    let terms: Terms = terms.filter(|term| seen.insert(sorted(term))).take(limits::MODEL_COLUMNS + 1).collect();
    if terms.len() > limits::MODEL_COLUMNS {
        fail!(Limit, "the formula expands to more than {} terms; leave out some interactions", limits::MODEL_COLUMNS);
    }
    Ok(terms)
}

fn interact(left: &Terms, right: &Terms) -> Result<Terms> {
    if left.len() * right.len() > 50 * limits::MODEL_COLUMNS {
        fail!(Limit, "the formula crosses {} terms with {}; leave out some interactions", left.len(), right.len());
    }
    distinct(left.iter().flat_map(|l| right.iter().map(move |r| joined(l, r))))
}

impl<'a> Reader<'a> {
    fn new(text: &'a str, formula: &'a mut Formula, place: Place) -> Self {
        Self { text, formula, place, intercept: true, variables: Vec::new() }
    }

    /// The terms with main effects first, whether there is an intercept, and the terms' variables.
    fn side(mut self, node: &Node) -> Result<(Terms, bool, Vec<Variable>)> {
        let mut terms = self.sum(node, true)?;
        terms.sort_by_key(Vec::len);
        Ok((terms, self.intercept, self.variables))
    }

    /// A sum at the top of the formula, where intercepts, offsets and random terms may stand.
    fn sum(&mut self, node: &Node, added: bool) -> Result<Terms> {
        let takes_random = added && self.place == Place::Fixed;
        match &node.kind {
            Kind::Number(value) if *value == 0.0 || *value == 1.0 => self.intercept = (*value == 1.0) == added,
            Kind::Sign(sign @ ("+" | "-"), inner) => {
                let terms = self.sum(inner, added == (*sign == "+"))?;
                return Ok(if *sign == "+" { terms } else { Terms::new() });
            }
            Kind::Bracket(inner) => match &inner.kind {
                Kind::Chain(left, more) if takes_random && more[0].0.starts_with('|') => {
                    self.random(node, left, more, more[0].0 == "|")?
                }
                _ => return self.sum(inner, added),
            },
            Kind::Call(function, arguments) if function == "diag" && takes_random => match &arguments[..] {
                [(None, Node { kind: Kind::Chain(left, more), .. })] if more[0].0.starts_with('|') => {
                    self.random(node, left, more, false)?
                }
                _ => return Err(point_at(self.text, &node.span, "diag() takes one random term, as in diag(x|a)")),
            },
            Kind::Call(function, arguments) if function == "offset" && takes_random && arguments.len() == 1 => {
                let offset: Expression = expression(self.text, &arguments[0].1)?;
                index_of(&mut self.formula.offsets, offset);
            }
            Kind::Chain(first, more) if matches!(more[0].0, "+" | "-") => {
                let mut terms = self.sum(first, added)?;
                for (operator, operand) in more {
                    let operand = self.sum(operand, added == (*operator == "+"))?;
                    terms = self.combine(terms, operator, operand)?;
                }
                return Ok(terms);
            }
            _ => return self.terms(node),
        }
        Ok(Terms::new())
    }

    fn terms(&mut self, node: &Node) -> Result<Terms> {
        match &node.kind {
            Kind::Bracket(inner) => self.terms(inner),
            Kind::Chain(_, more) if more[0].0.starts_with('|') => {
                Err(point_at(self.text, &node.span, "add a random term in brackets of its own, as in y ~ x + (1|a)"))
            }
            Kind::Chain(_, more) if node.is_condition() && more[0].0 != "%in%" => {
                Err(point_at(self.text, &node.span, "put a comparison inside I(), as in I(x > 0)"))
            }
            Kind::Chain(base, more) if more[0].0 == "^" => {
                let power = match more[0].1.kind {
                    Kind::Number(power) if power >= 1.0 && power.fract() == 0.0 => power as usize,
                    _ => {
                        return Err(point_at(
                            self.text,
                            &node.span,
                            "`^` crosses terms a whole number of times; for a power write I(x^2)",
                        ));
                    }
                };
                let base = self.terms(base)?;
                (1..power.min(base.len())).try_fold(base.clone(), |terms, _| interact(&base, &terms))
            }
            Kind::Chain(first, more) => more.iter().try_fold(self.terms(first)?, |terms, (operator, operand)| {
                let operand = self.terms(operand)?;
                self.combine(terms, operator, operand)
            }),
            _ if self.place == Place::AfterBar => {
                Ok(vec![vec![index_of(&mut self.formula.groups, factor(self.text, node)?.column)]])
            }
            _ => Ok(vec![vec![index_of(&mut self.variables, variable(self.text, node)?)]]),
        }
    }

    fn combine(&self, left: Terms, operator: &str, right: Terms) -> Result<Terms> {
        let everything = |terms: &Terms| vec![terms.iter().fold(Vec::new(), |all, term| joined(&all, term))];
        match operator {
            "+" => distinct(left.into_iter().chain(right)),
            "-" => {
                let removed: HashSet<Vec<usize>> = right.iter().map(|term| sorted(term)).collect();
                Ok(left.into_iter().filter(|term| !removed.contains(&sorted(term))).collect())
            }
            ":" => interact(&left, &right),
            "*" => {
                let products = interact(&left, &right)?;
                distinct(left.into_iter().chain(right).chain(products))
            }
            "/" => {
                // lme4 names the inner term of (1|a/b) "b:a".
                let outer = everything(&left);
                let inner = if self.place == Place::AfterBar {
                    interact(&right, &everything(&left.iter().rev().cloned().collect()))?
                } else {
                    interact(&outer, &right)?
                };
                distinct(left.into_iter().chain(inner))
            }
            _ => interact(&left, &everything(&right)),
        }
    }

    fn random(&mut self, whole: &Node, left: &Node, more: &[(&str, Node)], correlated: bool) -> Result<()> {
        if more.len() > 1 {
            return Err(point_at(self.text, &whole.span, "a random term has one bar, as in (1|a)"));
        }
        let (terms, intercept, variables) = Reader::new(self.text, self.formula, Place::BeforeBar).side(left)?;
        if terms.is_empty() && !intercept {
            return Err(point_at(
                self.text,
                &left.span,
                "nothing varies here; write (1|a) for an intercept, or (0 + x|a) for a slope alone",
            ));
        }
        let mut shared = |v: usize| index_of(&mut self.formula.slope_variables, variables[v].clone());
        let terms = terms.iter().map(|term| sorted(term).into_iter().map(&mut shared).collect()).collect();
        let mut groupings = Reader::new(self.text, self.formula, Place::AfterBar).terms(&more[0].1)?;
        groupings.sort_by_key(Vec::len);
        let effects = Effects { intercept, terms, correlated };
        groupings.into_iter().try_for_each(|columns| self.add_effects(whole, columns, effects.clone()))
    }

    /// Brackets with the same grouping make one term, whose effects from different brackets are not correlated.
    fn add_effects(&mut self, whole: &Node, columns: Vec<usize>, effects: Effects) -> Result<()> {
        let formula = &mut *self.formula;
        let Some(k) = formula.random.iter().position(|other| sorted(&other.columns) == sorted(&columns)) else {
            formula.random.push(Grouping { columns, effects: vec![effects] });
            if formula.random.len() > limits::RANDOM_TERMS {
                fail!(Limit, "the formula has more than {} random terms; leave some out", limits::RANDOM_TERMS);
            }
            return Ok(());
        };
        let (earlier, name) = (&formula.random[k].effects, formula.random_name(&formula.random[k].columns));
        let is_repeated =
            |term: &&Vec<usize>| earlier.iter().flat_map(|e| &e.terms).any(|other| sorted(other) == sorted(term));
        let message = if let Some(term) = effects.terms.iter().find(is_repeated) {
            format!(
                "`{name}` has the slope `{}` twice, and the two cannot be told apart; keep one",
                term_label(&formula.slope_variables, term)
            )
        } else if effects.intercept && earlier.iter().any(|other| other.intercept) {
            format!(
                "`{name}` and `{}` are the same grouping with an intercept twice, and the two cannot be told apart; keep one, \
                 and write a slope without it as (0 + x|{name})",
                formula.random_name(&columns)
            )
        } else {
            formula.random[k].effects.push(effects);
            return Ok(());
        };
        Err(point_at(self.text, &whole.span, &message))
    }
}
