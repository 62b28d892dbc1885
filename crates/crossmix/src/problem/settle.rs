//! Learns from the data what a formula leaves open.

use std::sync::Arc;

use super::constants::{settle_columns, settle_spline, settled};
use crate::design::{Coded, Design, Factor, FixedTerm, Part, RandomTerm, Selection};
use crate::family::Outcome;
use crate::formula::{
    Coding, ContrastMatrix, Expression, FactorCall, Formula, Operator, Reference, Variable, VariableKind, term_label,
};
use crate::names::{clip, quoted_list};
use crate::source::{Passes, SeenLevels};
use crate::table::{ColumnUse, Dictionary, days_in, finite_number, look_alikes, match_levels, merged};
use crate::{Contrasts, Diagnostic, Result, diagnostics, fail, limits};

/// A text column with more number-like labels than this, and little else, is a damaged numeric column.
const PLAUSIBLE_NUMERIC_LEVELS: usize = 20;

/// The design, and the rows that count.
pub(super) fn settle(
    formula: &Formula,
    passes: &Passes,
    notes: &mut Vec<Diagnostic>,
) -> Result<(Design, Arc<Selection>)> {
    check_family(formula)?;
    let also_complete = formula.also_complete.iter().map(|name| ColumnUse::of_either(name));
    let (mut uses, mut text_columns) = (merged(formula.required_uses().into_iter().chain(also_complete)), Vec::new());
    for wanted in &mut uses {
        let numeric = passes.source.holds_numbers(&wanted.name)?;
        if std::mem::take(&mut wanted.either) {
            *(if numeric { &mut wanted.numbers } else { &mut wanted.labels }) = true;
            text_columns.extend((!numeric).then(|| wanted.name.clone()));
        }
    }
    let subset = formula.subset.as_ref().map(|(_, subset)| settled(subset, "the subset", passes)).transpose()?;
    let selection = Selection::complete_in(uses).weighted_by(formula.weights.clone());
    let selection = Arc::new(selection.with_trials(&formula.response, &formula.failures).meeting(subset.clone()));
    let response = match formula.labelled_response().filter(|name| text_columns.iter().any(|text| text == name)) {
        Some(column) => success_of(column, &selection, passes, notes)?,
        None => settled(&formula.response, &formula.response_label, passes)?,
    };
    notes.extend(unknown_labels(formula, &selection, passes)?);
    // A slope that is also a fixed variable is settled once.
    let mut all: Vec<&Variable> = formula.variables.iter().collect();
    all.extend(formula.slope_variables.iter().filter(|slope| !formula.variables.contains(slope)));
    let variables = settle_variables(&all, &text_columns, formula.contrasts, &selection, passes, notes)?;
    let mut groups = formula.groups.clone();
    groups.extend(formula.residual_by.clone().filter(|column| !formula.groups.contains(column)));
    let mut design = Design {
        response_label: formula.response_label.clone(),
        response,
        failures: formula.failures.as_ref().map(|e| settled(e, &formula.response_label, passes)).transpose()?,
        outcome: formula.outcome,
        offsets: formula.offsets.iter().map(|e| settled(e, "the offset", passes)).collect::<Result<_>>()?,
        intercept: formula.intercept,
        terms: coded_terms(formula.intercept, &formula.terms, &all, &variables),
        variables,
        slopes: Vec::new(),
        random: Vec::new(),
        residual_by: groups.iter().position(|column| Some(column) == formula.residual_by.as_ref()),
        groups,
        weights: formula.weights.clone(),
        subset,
    };
    design.check_width()?;
    add_random_terms(&mut design, formula, &all)?;
    Ok((design, selection))
}

/// `text_columns` are those that the formula leaves open, and that do not hold numbers.
fn settle_variables(
    all: &[&Variable],
    text_columns: &[String],
    contrasts: Contrasts,
    selection: &Arc<Selection>,
    passes: &Passes,
    notes: &mut Vec<Diagnostic>,
) -> Result<Vec<Coded>> {
    let as_factor = |kind: &VariableKind| match kind {
        VariableKind::Column(name) if text_columns.contains(name) => {
            Some(FactorCall { column: name.clone(), ..FactorCall::default() })
        }
        VariableKind::Factor(call) => Some(call.clone()),
        _ => None,
    };
    let factors = all.iter().filter_map(|variable| Some(as_factor(&variable.kind)?.column)).collect();
    let mut seen = passes.levels(selection, factors)?.into_iter();

    let mut variables = Vec::new();
    for variable in all {
        let label = variable.label.clone();
        variables.push(match (&variable.kind, as_factor(&variable.kind).and_then(|call| Some((call, seen.next()?)))) {
            (kind, Some((call, seen))) => {
                if let VariableKind::Column(column) = kind {
                    check_is_text(column, &seen, notes)?;
                }
                let factor = settle_factor(label, call, &seen, contrasts)?;
                notes.extend(diagnostics::labels_look_alike(&factor.column, look_alikes(&factor.levels)));
                Coded::Factor(factor)
            }
            (VariableKind::Condition(condition), _) => Coded::Factor(Factor {
                column: String::new(),
                condition: Some(settled(condition, &label, passes)?),
                levels: ["FALSE", "TRUE"].into_iter().collect(),
                contrasts: ContrastMatrix::of(contrasts, 2),
                label,
            }),
            (VariableKind::Decomposed { name, of }, _) => Coded::Decomposed(name.clone(), settled(of, &label, passes)?),
            (VariableKind::Numbers(columns), _) => Coded::Numbers(settle_columns(columns, &label, passes)?),
            (VariableKind::Spline(call), _) => Coded::Numbers(settle_spline(call, &label, passes)?),
            (VariableKind::Column(column) | VariableKind::Factor(FactorCall { column, .. }), _) => {
                Coded::Numbers(vec![(label, Expression::Column(column.clone()))])
            }
        });
    }
    Ok(variables)
}

/// `all` are the variables, in the design's order.
fn add_random_terms(design: &mut Design, formula: &Formula, all: &[&Variable]) -> Result<()> {
    let place = |slope: &Variable| all.iter().position(|known| *known == slope).unwrap_or_default();
    let slope_places: Vec<usize> = formula.slope_variables.iter().map(place).collect();
    for grouping in &formula.random {
        let mut blocks = Vec::new();
        for effects in &grouping.effects {
            let terms: Vec<Vec<usize>> =
                effects.terms.iter().map(|term| term.iter().map(|&v| slope_places[v]).collect()).collect();
            let mut columns = Vec::from_iter(effects.intercept.then_some(0));
            for term in coded_terms(effects.intercept, &terms, all, &design.variables) {
                columns.extend(design.add_slope(term)?);
            }
            blocks.extend(
                columns.chunks(if effects.correlated { columns.len().max(1) } else { 1 }).map(<[usize]>::to_vec),
            );
        }
        design.random.push(RandomTerm { groups: grouping.columns.clone(), blocks });
    }
    Ok(())
}

fn check_family(formula: &Formula) -> Result<()> {
    if formula.failures.is_some() && !formula.outcome.is_some_and(Outcome::is_binomial) {
        fail!(Model, "`{}` counts successes and failures, so it needs the binomial family", formula.response_label);
    }
    if formula.residual_by.is_some() && formula.outcome.is_some() {
        fail!(
            Model,
            "a binary or count response has no residual variance, so it has no residual groups; leave them out"
        );
    }
    Ok(())
}

/// The truth that a column of two labels has its second.
fn success_of(
    column: &str,
    selection: &Arc<Selection>,
    passes: &Passes,
    notes: &mut Vec<Diagnostic>,
) -> Result<Expression> {
    let seen = passes.levels(selection, vec![column.to_owned()])?.remove(0);
    let order = seen.labels.level_order(&seen.used, seen.ordered);
    let labels: Vec<&str> = order.iter().map(|&code| seen.labels.label(code)).collect();
    match labels[..] {
        ["FALSE", "TRUE"] => {}
        [failure, success] => notes.push(diagnostics::success_label(column, [failure, success])),
        [] => {}
        [only] => fail!(
            Data,
            "the response `{column}` is {} on every row; check that it is the right column",
            quoted_list([only])
        ),
        _ => fail!(
            Data,
            "a binomial response has two labels, but `{column}` has {}: {}. Ordinal and multinomial responses are not \
             supported; correct the labels, or name the success as in I({column} == \"label\")",
            labels.len(),
            quoted_list(labels)
        ),
    }
    let among = |first: usize| {
        Expression::Among(column.to_owned(), labels.iter().skip(first).map(|&label| label.to_owned()).collect())
    };
    // Any other label, as later data may have, makes it undefined.
    Ok(among(1).then(Operator::Divide, among(0)))
}

/// A misspelt label would silently select nothing.
fn unknown_labels(formula: &Formula, selection: &Arc<Selection>, passes: &Passes) -> Result<Vec<Diagnostic>> {
    let of_variables = formula.variables.iter().filter_map(|variable| match &variable.kind {
        VariableKind::Condition(condition) => Some(condition),
        _ => None,
    });
    let conditions = selection.subset.iter().chain(of_variables).filter(|_| passes.source.rereadable());
    let named: Vec<(String, Vec<String>)> = conditions.flat_map(|condition| condition.clone().named_labels()).collect();
    let seen = passes.levels(selection, named.iter().map(|(column, _)| column.clone()).collect())?;
    let note = |((column, labels), seen): (&(String, Vec<String>), SeenLevels)| {
        let unknown: Vec<&String> = labels.iter().filter(|label| seen.labels.find(label).is_none()).collect();
        (!unknown.is_empty()).then(|| diagnostics::unknown_labels(column, &unknown))
    };
    Ok(named.iter().zip(seen).filter_map(note).collect())
}

fn check_is_text(column: &str, seen: &SeenLevels, notes: &mut Vec<Diagnostic>) -> Result<()> {
    if !seen.ordered && seen.labels.iter().all(|label| days_in(label).is_some()) {
        notes.push(diagnostics::dates_as_labels(column));
    }
    let numbers = seen.labels.iter().filter(|label| finite_number(label).is_some()).count();
    if !seen.ordered && numbers > PLAUSIBLE_NUMERIC_LEVELS && 2 * numbers > seen.labels.len() {
        let word = seen.labels.iter().find(|label| finite_number(label).is_none());
        let cause = word.map_or("is stored as text".to_owned(), |word| format!("also holds `{}`", clip(word)));
        fail!(
            Data,
            "column `{column}` holds {numbers} different numbers but {cause}; make it numeric, or write \
             factor({column}) if its values are labels"
        );
    }
    Ok(())
}

fn settle_factor(label: String, call: FactorCall, seen: &SeenLevels, usual: Contrasts) -> Result<Factor> {
    let FactorCall { column, reference, coding } = call;
    let order = seen.labels.level_order(&seen.used, seen.ordered);
    let mut labels: Vec<&str> = order.iter().map(|&code| seen.labels.label(code)).collect();
    match labels.len() {
        0 => fail!(
            Data,
            "no row is complete in all the columns that the formula uses; check them for missing values, and any subset"
        ),
        1 => fail!(
            Model,
            "the factor `{column}` has only one level, {}; remove it from the formula",
            quoted_list(labels)
        ),
        _ => {}
    }
    if let Some(reference) = reference {
        let Some(first) = place_of(&reference, &labels, seen) else {
            fail!(
                Data,
                "`{label}` names a level that `{column}` does not have; its levels are {}",
                quoted_list(labels)
            );
        };
        labels[..=first].rotate_right(1);
    }
    let contrasts = match coding {
        Coding::Given(given) => Some(given),
        // Such a factor is refused for its width, and the square of that must not be taken first.
        _ if labels.len() > limits::MODEL_COLUMNS => None,
        Coding::Named(own) => ContrastMatrix::of(own, labels.len()),
        Coding::Usual => ContrastMatrix::of(usual, labels.len()),
    };
    if contrasts.as_ref().is_some_and(|c| (c.matrix.rows(), c.matrix.columns()) != (labels.len(), c.names.len())) {
        fail!(Model, "the contrasts for `{label}` need one row for each of its {} levels", labels.len());
    }
    Ok(Factor { label, column, condition: None, levels: labels.into_iter().collect(), contrasts })
}

fn place_of(reference: &Reference, labels: &[&str], seen: &SeenLevels) -> Option<usize> {
    match reference {
        // As in R, places are counted before any row is left out.
        Reference::Place(place) => {
            let all = seen.labels.level_order(&vec![true; seen.used.len()], seen.ordered);
            let (_, &code) = (1..).zip(&all).find(|(number, _)| f64::from(*number) == *place)?;
            labels.iter().position(|label| *label == seen.labels.label(code))
        }
        Reference::Label(label) => {
            let levels: Dictionary = labels.iter().collect();
            Some(match_levels(&[label].into_iter().collect(), &levels)[0] as usize)
                .filter(|&level| level < labels.len())
        }
    }
}

/// R's rule: a factor takes contrasts when the rest of its term lies within an earlier term. With no intercept, the
/// first such factor takes a column for every level instead.
fn coded_terms(intercept: bool, terms: &[Vec<usize>], named: &[&Variable], variables: &[Coded]) -> Vec<FixedTerm> {
    let mut needs_constant = !intercept;
    let code = |(t, term): (usize, &Vec<usize>)| {
        let part = |&variable: &usize| {
            let rest_is_in = |earlier: &Vec<usize>| term.iter().all(|v| *v == variable || earlier.contains(v));
            let is_factor = matches!(variables[variable], Coded::Factor(_));
            let stands_for_constant = is_factor && std::mem::take(&mut needs_constant);
            let contrasted = is_factor && (term.len() == 1 || terms[..t].iter().any(rest_is_in));
            Part { variable, contrasted: contrasted && !stands_for_constant }
        };
        FixedTerm { label: term_label(named, term), parts: term.iter().map(part).collect() }
    };
    terms.iter().enumerate().map(code).collect()
}
