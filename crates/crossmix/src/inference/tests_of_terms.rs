//! Type III F tests, with the denominator degrees of freedom of Fai and Cornelius (1996).

use super::satterthwaite::Sampling;
use crate::Test;
use crate::numeric::{MOST_DF, Matrix, OrderedCholesky, dot, f_tail};
use crate::problem::Problem;
use crate::solution::Solution;

/// Hypotheses have entries near 1, and the weights of aliased columns are good to about ten digits.
const ESTIMABLE: f64 = 1e-6;
/// Degrees of freedom this close are one stratum's: they differ only by the error of the information.
const SAME_DF: f64 = 1e-6;

/// With `is_wald` the variances are taken as known, and there are no denominator degrees of freedom.
pub(super) fn of_each_term(solution: &Solution, sampling: &Sampling, is_wald: bool) -> Vec<Test> {
    let (problem, coefficients) = (&solution.problem, solution.coefficients());
    let to_users = problem.basis.to_users();
    let test = |(t, term): (usize, &crate::design::FixedTerm)| {
        let (rows, estimable) = hypothesis(problem, t);
        let mut test = Test { term: term.label.clone(), f: None, df1: rows.rows(), df2: None, p_value: None };
        let contrasts = rows.times(&to_users);
        let estimable = estimable && (0..test.df1).all(|i| problem.is_determined(contrasts.row(i)));
        if let Some((f, df2)) = estimable.then(|| f_test(&rows.apply(&coefficients), &contrasts, sampling)).flatten() {
            (test.f, test.df2) = (Some(f), (!is_wald).then_some(df2));
            test.p_value = Some(f_tail(f, test.df1 as f64, test.df2.unwrap_or(MOST_DF)));
        }
        (test.df1 > 0).then_some(test)
    };
    problem.design.terms.iter().enumerate().filter_map(test).collect()
}

/// The term's hypothesis as rows of weights on the coefficients, and whether the data can estimate it.
fn hypothesis(problem: &Problem, term: usize) -> (Matrix, bool) {
    let (basis, first, p) = (&problem.basis, usize::from(problem.design.intercept), problem.coefficients());
    let own: Vec<usize> =
        (0..p).filter(|&i| basis.kept[i] >= first && problem.columns[basis.kept[i] - first].term == term).collect();
    let Some(blocks) = problem.design.marginal_hypothesis(term) else {
        // Any basis of the term gives the same F. These are lmerTest's, which make the degrees of freedom agree too.
        let weight = |i: usize, j: usize| match problem.design.terms.len() {
            1 => basis.cholesky[(j, i)] / basis.cholesky[(i, i)],
            _ => f64::from(i == j),
        };
        return (Matrix::from_fn(own.len(), p, |row, j| weight(own[row], j)), true);
    };
    let mut full = Matrix::zeros(blocks[0].1.len(), first + problem.columns.len());
    for (involved, rows) in blocks {
        let start = first + problem.columns.partition_point(|column| column.term < involved);
        rows.iter().enumerate().for_each(|(i, row)| full.row_mut(i)[start..start + row.len()].copy_from_slice(row));
    }
    let rows = Matrix::from_fn(full.rows(), p, |i, j| full[(i, basis.kept[j])]);
    let follows = |(j, weights): &(usize, Vec<f64>)| {
        (0..rows.rows()).all(|i| (full[(i, *j)] - dot(rows.row(i), weights)).abs() < ESTIMABLE)
    };
    let estimable = basis.aliases.iter().all(follows);
    (rows, estimable)
}

fn f_test(values: &[f64], contrasts: &Matrix, sampling: &Sampling) -> Option<(f64, f64)> {
    let (q, covariance) = (values.len() as f64, contrasts.sandwich(&sampling.covariance));
    let f = dot(values, &OrderedCholesky::full(&covariance)?.solve(values)) / q;
    let independent = covariance.eigen()?.1.times(contrasts);
    let df: Vec<f64> = sampling.of_contrasts(&independent).into_iter().map(|(_, df)| df).collect();
    let df2 = if df.iter().all(|other| (other - df[0]).abs() < SAME_DF * df[0]) {
        df.iter().sum::<f64>() / q
    } else if df.iter().any(|&df| df <= 2.0) {
        2.0
    } else {
        // 2E/(E − q) with E = Σ df/(df − 2), written so that nothing cancels at large df.
        2.0 + q / df.iter().map(|df| 1.0 / (df - 2.0)).sum::<f64>()
    };
    f.is_finite().then_some((f, df2))
}
