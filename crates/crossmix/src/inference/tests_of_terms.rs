//! An F test for each fixed term. The hypotheses are lmerTest's, down to their bases, which decide the degrees of freedom.

use super::contrast_law::ContrastLaw;
use crate::numeric::{Matrix, OrderedCholesky, f_tail};
use crate::problem::Problem;
use crate::solution::Solution;
use crate::{Test, TestType};

pub(super) fn of_each_term(solution: &Solution, law: &ContrastLaw, kind: TestType) -> Vec<Test> {
    let test = |(t, term): (usize, &crate::design::FixedTerm)| {
        let (rows, is_estimable) = hypothesis(&solution.problem, t, kind);
        let untested = Test { term: term.label.clone(), f: None, df1: rows.rows(), df2: None, p_value: None };
        (rows.rows() > 0).then(|| if is_estimable { tested(untested, solution, law, &rows) } else { untested })
    };
    solution.problem.design.terms.iter().enumerate().filter_map(test).collect()
}

/// Fills in the test that some rows of weights on the user's coefficients are zero.
pub(crate) fn tested(test: Test, solution: &Solution, law: &ContrastLaw, rows: &Matrix) -> Test {
    let contrasts = rows.times(&solution.problem.basis.to_users());
    let is_determined = (0..rows.rows()).all(|i| solution.problem.is_determined(contrasts.row(i)));
    let Some((f, df2)) = is_determined.then(|| law.test(&rows.apply(&solution.coefficients()), &contrasts)).flatten()
    else {
        return test;
    };
    Test { f: Some(f), df2: df2.is_finite().then_some(df2), p_value: Some(f_tail(f, rows.rows() as f64, df2)), ..test }
}

/// The coefficients of the terms that meet a condition. The intercept's term is `None`.
fn coefficients_of(problem: &Problem, is_wanted: impl Fn(Option<usize>) -> bool) -> Vec<usize> {
    (0..problem.coefficients()).filter(|&i| is_wanted(problem.column_of(i).map(|column| column.term))).collect()
}

/// The term's hypothesis as rows of weights on the coefficients, and whether the data can estimate it.
fn hypothesis(problem: &Problem, term: usize, kind: TestType) -> (Matrix, bool) {
    let (design, lower, p) = (&problem.design, &problem.basis.cholesky, problem.coefficients());
    let own = coefficients_of(problem, |of| of == Some(term));
    let holds_it =
        |of: Option<usize>| of.is_some_and(|t| t != term && design.contains(&design.terms[t], &design.terms[term]));
    let outer = coefficients_of(problem, holds_it);
    if let Some(blocks) = design.marginal_hypothesis(term).filter(|_| kind == TestType::III) {
        return averaged(problem, blocks);
    }
    if kind == TestType::I || design.terms.len() == 1 {
        return (Matrix::from_fn(own.len(), p, |row, j| lower[(j, own[row])] / lower[(own[row], own[row])]), true);
    }
    let mut rows = Matrix::from_fn(own.len(), p, |row, j| f64::from(own[row] == j));
    if outer.is_empty() {
        return (rows, true);
    }
    // Type II is type I with the term moved after all those that do not contain it.
    let others = coefficients_of(problem, |of| of != Some(term) && !holds_it(of));
    let order = [&others[..], &own, &outer].concat();
    let gram = lower.row_products();
    let Some(factor) = OrderedCholesky::full(&gram.select(&order)) else { return (rows, false) };
    for (row, i) in (others.len()..).take(own.len()).enumerate() {
        (i..p).for_each(|j| rows[(row, order[j])] = factor.lower[(j, i)] / factor.lower[(i, i)]);
    }
    (rows, true)
}

/// A type III hypothesis, from its weights on the columns of each term that it involves.
fn averaged(problem: &Problem, blocks: Vec<(usize, Vec<Vec<f64>>)>) -> (Matrix, bool) {
    let (basis, first) = (&problem.basis, usize::from(problem.design.intercept));
    let mut full = Matrix::zeros(blocks[0].1.len(), first + problem.columns.len());
    for (involved, rows) in blocks {
        let start = first + problem.columns.partition_point(|column| column.term < involved);
        rows.iter().enumerate().for_each(|(i, row)| full.row_mut(i)[start..start + row.len()].copy_from_slice(row));
    }
    let rows = Matrix::from_fn(full.rows(), basis.kept.len(), |i, j| full[(i, basis.kept[j])]);
    (rows, (0..full.rows()).all(|i| basis.can_estimate(full.row(i))))
}
