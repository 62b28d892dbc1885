//! Learns from the data what a formula leaves open.

use std::sync::Arc;

use crate::design::{Coded, Design, Factor, FixedTerm, Part};
use crate::formula::{Contrasts, Expression, Formula, Operator, VariableKind};
use crate::names::{clip, quoted_list};
use crate::source::{Passes, SeenLevels};
use crate::table::{ColumnUse, Dictionary, add_use, days_in, finite_number, look_alikes};
use crate::{Diagnostic, Result, diagnostics, fail};

/// A text column with more number-like labels than this, and little else, is a damaged numeric column.
const PLAUSIBLE_NUMERIC_LEVELS: usize = 20;
/// A spread below this share of the mean is the rounding of that mean.
const NO_SPREAD: f64 = 1e-14;
/// A polynomial below this share of the linear one's norm is rounding. R's `poly` finds its rank by the same figure.
const NO_DEGREE: f64 = 1e-7;

/// The design, and the columns in which a row must be complete.
pub(super) fn settle(
    formula: &Formula,
    passes: &Passes,
    notes: &mut Vec<Diagnostic>,
) -> Result<(Design, Arc<[ColumnUse]>)> {
    let mut uses = Formula::uses(std::slice::from_ref(formula));
    for name in &formula.also_complete {
        add_use(&mut uses, ColumnUse::of_either(name));
    }
    let mut text_columns = Vec::new();
    for wanted in &mut uses {
        let numeric = passes.source.holds_numbers(&wanted.name)?;
        if std::mem::take(&mut wanted.either) {
            *(if numeric { &mut wanted.numbers } else { &mut wanted.labels }) = true;
            text_columns.extend((!numeric).then(|| wanted.name.clone()));
        }
    }
    let uses: Arc<[ColumnUse]> = uses.into();
    let factor_column = |kind: &VariableKind| match kind {
        VariableKind::Column(name) if text_columns.contains(name) => Some(name.clone()),
        VariableKind::Factor { column, .. } => Some(column.clone()),
        _ => None,
    };
    let factors: Vec<String> = formula.variables.iter().filter_map(|v| factor_column(&v.kind)).collect();
    let mut seen = passes.levels(&uses, factors)?.into_iter();

    let mut variables = Vec::new();
    for variable in &formula.variables {
        let label = variable.label.clone();
        variables.push(match (&variable.kind, factor_column(&variable.kind).and_then(|c| Some((c, seen.next()?)))) {
            (kind, Some((column, seen))) => {
                let contrasts = match kind {
                    VariableKind::Factor { contrasts, .. } => contrasts.clone(),
                    _ => check_is_text(&column, &seen, notes).map(|()| None)?,
                };
                let factor = settle_factor(label, column, &seen, contrasts)?;
                notes.extend(diagnostics::labels_look_alike(&factor.column, look_alikes(&factor.levels)));
                Coded::Factor(factor)
            }
            (VariableKind::Decomposed { name, of }, _) => Coded::Decomposed(name.clone(), settled(of, &label, passes)?),
            (VariableKind::Numbers(columns), _) => Coded::Numbers(settle_columns(columns, &label, passes)?),
            (VariableKind::Column(column) | VariableKind::Factor { column, .. }, _) => {
                Coded::Numbers(vec![(label, Expression::Column(column.clone()))])
            }
        });
    }
    let design = Design {
        response_label: formula.response_label.clone(),
        response: settled(&formula.response, &formula.response_label, passes)?,
        offsets: formula.offsets.iter().map(|e| settled(e, "the offset", passes)).collect::<Result<_>>()?,
        intercept: formula.intercept,
        terms: coded_terms(formula, &variables),
        variables,
        groups: formula.groups.clone(),
        random: formula.random.clone(),
    };
    design.check_width()?;
    Ok((design, uses))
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

fn settle_factor(label: String, column: String, seen: &SeenLevels, contrasts: Option<Contrasts>) -> Result<Factor> {
    let order = seen.labels.level_order(&seen.used, seen.ordered);
    let levels: Dictionary = order.iter().map(|&code| seen.labels.label(code)).collect();
    match levels.len() {
        0 => fail!(Data, "no row is complete in all the columns that the formula uses; check them for missing values"),
        1 => fail!(
            Model,
            "the factor `{column}` has only one level, {}; remove it from the formula",
            quoted_list(levels.iter())
        ),
        _ => {}
    }
    if contrasts.as_ref().is_some_and(|c| (c.matrix.rows(), c.matrix.columns()) != (levels.len(), c.names.len())) {
        fail!(Model, "the contrasts for `{label}` need one row for each of its {} levels", levels.len());
    }
    Ok(Factor { label, column, levels, contrasts })
}

/// R's rule: a factor takes contrasts when the rest of its term lies within an earlier term. With no intercept, the
/// first such factor takes a column for every level instead.
fn coded_terms(formula: &Formula, variables: &[Coded]) -> Vec<FixedTerm> {
    let mut needs_constant = !formula.intercept;
    let code = |(t, term): (usize, &Vec<usize>)| {
        let part = |&variable: &usize| {
            let rest_is_in = |earlier: &Vec<usize>| term.iter().all(|v| *v == variable || earlier.contains(v));
            let is_factor = matches!(variables[variable], Coded::Factor(_));
            let stands_for_constant = is_factor && std::mem::take(&mut needs_constant);
            let contrasted = is_factor && (term.len() == 1 || formula.terms[..t].iter().any(rest_is_in));
            Part { variable, contrasted: contrasted && !stands_for_constant }
        };
        FixedTerm { label: formula.term_label(term), parts: term.iter().map(part).collect() }
    };
    formula.terms.iter().enumerate().map(code).collect()
}

fn settle_columns(columns: &[(String, Expression)], label: &str, passes: &Passes) -> Result<Vec<(String, Expression)>> {
    let Some((_, Expression::Polynomial { of, .. })) = columns.first() else {
        return columns.iter().map(|(name, e)| Ok((name.clone(), settled(e, label, passes)?))).collect();
    };
    let x = settled(of, label, passes)?;
    let (count, mean) = passes.mean(label, x.clone())?;
    let (mut centres, mut norms) = (vec![mean], vec![count.sqrt()]);
    let square = |e: Expression| e.then(Operator::Power, Expression::Constant(2.0));
    let polynomial = |centres: &[f64], norms: &[f64]| {
        let (degree, of) = (centres.len(), Box::new(x.clone()));
        Expression::Polynomial { of, degree, centres: centres.to_vec(), norms: norms.to_vec() }
    };
    let mut settled_columns = Vec::new();
    for (degree, (name, _)) in (1..).zip(columns) {
        norms.push(1.0);
        norms[degree] = (count * passes.mean(label, square(polynomial(&centres, &norms)))?.1).sqrt();
        if norms[degree] <= if degree == 1 { NO_SPREAD * mean.abs() } else { NO_DEGREE * norms[1] } {
            fail!(Model, "`{label}` needs more distinct values than its degree; lower the degree");
        }
        let column = polynomial(&centres, &norms);
        if degree < columns.len() {
            let centred = x.clone().then(Operator::Subtract, Expression::Constant(mean));
            centres
                .push(mean + count * passes.mean(label, square(column.clone()).then(Operator::Multiply, centred))?.1);
        }
        settled_columns.push((name.clone(), column));
    }
    Ok(settled_columns)
}

/// Fills in the constants of `scale()`. As in R, they come from every row on which its own argument is present.
fn settled(expression: &Expression, label: &str, passes: &Passes) -> Result<Expression> {
    let inner = |e: &Expression| settled(e, label, passes);
    Ok(match expression {
        Expression::Apply(function, of) => Expression::Apply(*function, Box::new(inner(of)?)),
        Expression::Arithmetic(first, more) => {
            let more = more.iter().map(|(operator, e)| Ok((*operator, inner(e)?))).collect::<Result<_>>()?;
            Expression::Arithmetic(Box::new(inner(first)?), more)
        }
        Expression::Scale { of, centre, spread } => {
            let x = inner(of)?;
            let centre = centre.map_or_else(|| passes.mean(label, x.clone()).map(|(_, mean)| mean), Ok)?;
            let from_data = || {
                let centred = x.clone().then(Operator::Subtract, Expression::Constant(centre));
                let (count, mean) = passes.mean(label, centred.then(Operator::Power, Expression::Constant(2.0)))?;
                Ok((mean * count / (count - 1.0).max(1.0)).sqrt())
            };
            let spread: f64 = spread.map_or_else(from_data, Ok)?;
            if spread.abs() <= NO_SPREAD * centre.abs() {
                fail!(Model, "`{label}` cannot be scaled, because it does not vary; remove it from the formula");
            }
            Expression::Scale { of: Box::new(x), centre: Some(centre), spread: Some(spread) }
        }
        other => other.clone(),
    })
}
