//! What there is to say of the estimates: boundaries, few levels and heavy tails.

use super::shape::Shapes;
use crate::components::{Block, Owner};
use crate::design::INTERCEPT;
use crate::digits::significant;
use crate::numeric::{Matrix, add_scaled, dot};
use crate::problem::Groups;
use crate::solution::Solution;
use crate::{Diagnostic, Results, diagnostics};

/// The coverage of the adjusted intervals was established from this many levels up.
const ENOUGH_LEVELS: usize = 10;
/// The mean of a column over its root mean square, when the mean is three standard deviations from zero.
const NEARLY_CONSTANT: f64 = 0.95;
/// An effect that makes less than this share of a combination is not worth naming in it.
const MINOR_PART: f64 = 1e-3;

pub(super) fn remarks(solution: &Solution, shapes: &Shapes, results: &Results) -> Vec<Diagnostic> {
    let groups = &*solution.problem.groups;
    let blocks = groups.pattern.blocks.iter().filter(|_| solution.converged || groups.is_plain());
    let mut notes: Vec<Diagnostic> = blocks.filter_map(|block| boundary(solution, block)).collect();
    notes.extend((0..groups.terms.len()).filter_map(|term| uncentred(groups, term)));
    if !solution.is_exact() {
        let at_zero = results.random[groups.pattern.residuals.clone()].iter().filter(|variance| variance.boundary);
        notes.extend(diagnostics::no_residual(at_zero.map(|variance| variance.term.as_deref()).collect()));
    }
    let few = groups.terms.iter().filter(|term| term.levels() < ENOUGH_LEVELS);
    notes.extend(few.map(|term| diagnostics::few_levels(&term.name, term.levels())));
    if solution.is_exact() {
        return notes;
    }
    let allowed_for = results.intervals.allows_for_tails();
    let of_shape = |k: usize| {
        let subject = groups.subject_of(groups.pattern.owners[k]);
        match shapes[k].as_ref().map(|shape| (shape.moments(), shape.looks_non_normal())) {
            None => Some(diagnostics::no_moments(&subject, "they need a second pass, and the source cannot be reread")),
            Some((None, _)) => Some(diagnostics::no_moments(&subject, "its residuals are all zero")),
            Some((Some(moments), doubtful)) => {
                let what = match groups.names_of(groups.pattern.owners[k]) {
                    (_, None) => "the residuals".to_owned(),
                    (_, Some(level)) if shapes.is_residual(k) => format!("the residuals of `{level}`"),
                    _ => format!("the effects of `{subject}`"),
                };
                doubtful.then(|| diagnostics::non_normal(&what, moments, allowed_for))
            }
        }
    };
    notes.extend((0..shapes.terms().len()).filter_map(of_shape));
    // Of many residual groups, the one with the heaviest tails speaks for all.
    let kurtosis = |&k: &usize| results.random[k].excess_kurtosis.unwrap_or(f64::INFINITY);
    let mut residuals: Vec<usize> =
        groups.pattern.residuals.clone().filter(|_| solution.generalised.is_none()).collect();
    residuals.sort_by(|a, b| kurtosis(b).total_cmp(&kurtosis(a)));
    notes.extend(residuals.into_iter().find_map(of_shape));
    notes.extend(results.tests.iter().filter(|test| test.f.is_none()).map(|test| diagnostics::no_test(&test.term)));
    notes
}

/// A slope that has no correlation with its intercept, in a column that is nearly the constant.
fn uncentred(groups: &Groups, term: usize) -> Option<Diagnostic> {
    let (names, loadings) = (&groups.effect_names[term], &groups.units.bases[term].loadings);
    // A working column has a mean square of 1, and its loading on the constant is its mean.
    let is_far = |&column: &usize| names[column] != INTERCEPT && loadings[(0, column)].abs() > NEARLY_CONSTANT;
    let slope = (0..names.len()).find(is_far).filter(|_| names.iter().any(|name| name == INTERCEPT))?;
    Some(diagnostics::uncentred_slope(&groups.terms[term].name, &names[slope]))
}

fn boundary(solution: &Solution, block: &Block) -> Option<Diagnostic> {
    let (groups, axes, size) = (&*solution.problem.groups, solution.axes(&block.packing), block.packing.size);
    let (group, names) = (&groups.terms[block.term].name, &groups.effect_names[block.term][block.columns.clone()]);
    match axes.rank() {
        rank if rank == size => None,
        _ if groups.is_intercept(block.term) => {
            Some(diagnostics::boundary(&groups.subject_of(Owner::Term(block.term, [0; 2]))))
        }
        0 => Some(diagnostics::singular(group, names, 0, &[])),
        rank => {
            let to_users = groups.units.bases[block.term].to_users.select(&block.columns.clone().collect::<Vec<_>>());
            let constant = Matrix::from_fn(size - rank, size, |i, a| axes.measures[(i, a)]);
            Some(diagnostics::singular(group, names, rank, &combinations(&constant, &to_users, names)))
        }
    }
}

/// Combinations of the working effects, spelled in the user's. Each has the weight 1 on an effect that the others lack.
fn combinations(working: &Matrix, to_users: &Matrix, names: &[String]) -> Vec<String> {
    let size = names.len();
    // The size of each user's effect when the working ones are of size 1.
    let spreads: Vec<f64> = (0..size).map(|a| dot(to_users.row(a), to_users.row(a)).sqrt()).collect();
    let mut rows = working.to_rows();
    for row in &mut rows {
        // `to_users` is upper triangular, and the row is its transpose times the weights that are wanted.
        (0..size).for_each(|a| {
            row[a] = (row[a] - (0..a).map(|b| to_users[(b, a)] * row[b]).sum::<f64>()) / to_users[(a, a)]
        });
    }
    let mut pivots = Vec::new();
    for i in 0..rows.len() {
        let part = |a: &usize| (rows[i][*a] * spreads[*a]).abs();
        let pivot = (0..size).max_by(|a, b| part(a).total_cmp(&part(b))).unwrap_or_default();
        let unit: Vec<f64> = rows[i].iter().map(|weight| weight / rows[i][pivot]).collect();
        for row in &mut rows {
            let shared = row[pivot];
            add_scaled(row, -shared, &unit);
        }
        rows[i] = unit;
        pivots.push(pivot);
    }
    let spell = |(row, &pivot): (&Vec<f64>, &usize)| {
        let others = (0..size).filter(|&a| a != pivot && (row[a] * spreads[a]).abs() > MINOR_PART * spreads[pivot]);
        let term = |a: usize| {
            format!(" {} {} × `{}`", if row[a] < 0.0 { '−' } else { '+' }, significant(row[a].abs(), 3), names[a])
        };
        format!("`{}`{}", names[pivot], others.map(term).collect::<String>())
    };
    rows.iter().zip(&pivots).map(spell).collect()
}
