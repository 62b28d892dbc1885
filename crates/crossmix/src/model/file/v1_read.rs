//! A version-1 file, as the working types.

use std::sync::Arc;

use super::check::damaged;
use super::v1;
use crate::components::Variances;
use crate::design::{Coded, Design, Factor, FixedTerm, Part};
use crate::formula::{Contrasts, Expression, Function, Operator};
use crate::inference::{Heaviness, MeanSquares, Sampling};
use crate::model::estimates::Estimates;
use crate::numeric::Matrix;
use crate::problem::{Cells, ModelColumn, Piece};
use crate::table::Dictionary;
use crate::{Coefficient, Covariance, Diagnostic, Result, Results, Test, Variance};

fn each<A, B>(items: Vec<A>, convert: impl FnMut(A) -> B) -> Vec<B> {
    items.into_iter().map(convert).collect()
}

fn matrix(v1::Matrix { rows, columns, values }: v1::Matrix) -> Result<Matrix> {
    Matrix::from_values(rows, columns, values).ok_or_else(|| damaged("a matrix has the wrong number of values"))
}

fn matrices(all: Vec<v1::Matrix>) -> Result<Vec<Matrix>> {
    all.into_iter().map(matrix).collect()
}

pub(super) fn file(v1::File { mut model, cells, .. }: v1::File) -> Result<(Estimates, Cells)> {
    let residual = model.variances.pop().ok_or_else(|| damaged("it has no variances"))?;
    let (sampling, squares) = (model.sampling, model.mean_squares);
    let estimates = Estimates {
        results: results(model.results)?,
        design: Arc::new(design(model.design)?),
        columns: each(model.columns, column),
        grand_means: model.grand_means,
        kept: model.kept,
        centres: model.centres,
        coefficients: model.coefficients,
        sampling: Sampling {
            covariance: matrix(sampling.covariance)?,
            gradients: matrices(sampling.gradients)?,
            variance_covariance: matrix(sampling.variance_covariance)?,
        },
        variances: Variances::new(model.variances, residual),
        effects: matrices(model.effects)?,
        mean_squares: MeanSquares {
            observed: squares.observed,
            expected: squares.expected,
            df: squares.df,
            heaviness: each(squares.heaviness, |v1::Heaviness { below, above }| Heaviness { below, above }),
            weights: matrix(squares.weights)?,
        },
        traces: model.traces,
        information: matrix(model.information)?,
    };
    Ok((
        estimates,
        Cells { levels: each(cells.levels, Dictionary::from).into(), keys: cells.keys, counts: cells.counts },
    ))
}

fn results(from: v1::Results) -> Result<Results> {
    Ok(Results {
        formula: from.formula,
        method: from.method.parse().map_err(damaged)?,
        intervals: from.intervals.parse().map_err(damaged)?,
        level: from.level,
        observations: from.observations,
        dropped: from.dropped,
        missing: from.missing,
        balanced: from.balanced,
        groups: from.groups,
        log_likelihood: from.log_likelihood,
        aic: from.aic,
        bic: from.bic,
        converged: from.converged,
        iterations: from.iterations,
        fixed: each(from.fixed, coefficient),
        aliased: from.aliased,
        random: each(from.random, variance),
        tests: each(from.tests, test),
        covariance: covariance(from.covariance),
        diagnostics: each(from.diagnostics, diagnostic),
    })
}

fn coefficient(from: v1::Coefficient) -> Coefficient {
    let v1::Coefficient { term, varies_with, estimate, std_error, df, statistic, p_value, lower, upper } = from;
    Coefficient { term, varies_with, estimate, std_error, df, statistic, p_value, lower, upper }
}

fn variance(from: v1::Variance) -> Variance {
    let v1::Variance { group, term, variance, std_dev, std_error, lower, upper, boundary, skewness, excess_kurtosis } =
        from;
    Variance { group, term, variance, std_dev, std_error, lower, upper, boundary, skewness, excess_kurtosis }
}

fn test(from: v1::Test) -> Test {
    let v1::Test { term, f, df1, df2, p_value } = from;
    Test { term, f, df1, df2, p_value }
}

fn covariance(from: v1::Covariance) -> Covariance {
    let v1::Covariance { parameters, matrix } = from;
    Covariance { parameters, matrix }
}

fn diagnostic(from: v1::Diagnostic) -> Diagnostic {
    let v1::Diagnostic { code, message } = from;
    Diagnostic { code, message }
}

fn column(v1::Column { name, term, summarised, piece }: v1::Column) -> ModelColumn {
    let piece = match piece {
        v1::Piece::Whole => Piece::Whole,
        v1::Piece::Between { groups, values } => Piece::Between { groups, values },
        v1::Piece::Within => Piece::Within,
    };
    ModelColumn { name, term, summarised, piece }
}

fn design(from: v1::Design) -> Result<Design> {
    let part = |v1::Part { variable, contrasted }| Part { variable, contrasted };
    Ok(Design {
        response_label: from.response_label,
        response: expression(from.response),
        offsets: each(from.offsets, expression),
        intercept: from.intercept,
        variables: from.variables.into_iter().map(variable).collect::<Result<_>>()?,
        terms: each(from.terms, |v1::Term { label, parts }| FixedTerm { label, parts: each(parts, part) }),
        groups: from.groups,
        random: from.random,
    })
}

fn variable(from: v1::Variable) -> Result<Coded> {
    Ok(match from {
        v1::Variable::Numbers(columns) => Coded::Numbers(each(columns, |(name, of)| (name, expression(of)))),
        v1::Variable::Factor { label, column, levels, contrasts } => {
            let contrasts =
                contrasts.map(|own| Ok(Contrasts { names: own.names, matrix: matrix(own.matrix)? })).transpose()?;
            Coded::Factor(Factor { label, column, levels: levels.into(), contrasts })
        }
        v1::Variable::Decomposed(name, of) => Coded::Decomposed(name, expression(of)),
    })
}

fn expression(from: v1::Expression) -> Expression {
    let inner = |of: Box<v1::Expression>| Box::new(expression(*of));
    match from {
        v1::Expression::Column(name) => Expression::Column(name),
        v1::Expression::Constant(value) => Expression::Constant(value),
        v1::Expression::Apply(name, of) => Expression::Apply(function(name), inner(of)),
        v1::Expression::Arithmetic(first, more) => {
            let more = more.into_iter().map(|(sign, operand)| (operator(sign), expression(operand))).collect();
            Expression::Arithmetic(inner(first), more)
        }
        v1::Expression::Scale { of, centre, spread } => Expression::Scale { of: inner(of), centre, spread },
        v1::Expression::Polynomial { of, degree, centres, norms } => {
            Expression::Polynomial { of: inner(of), degree, centres, norms }
        }
    }
}

fn function(from: v1::Function) -> Function {
    match from {
        v1::Function::Log => Function::Log,
        v1::Function::Log2 => Function::Log2,
        v1::Function::Log10 => Function::Log10,
        v1::Function::Log1p => Function::Log1p,
        v1::Function::Exp => Function::Exp,
        v1::Function::Sqrt => Function::Sqrt,
        v1::Function::Abs => Function::Abs,
        v1::Function::Sin => Function::Sin,
        v1::Function::Cos => Function::Cos,
    }
}

fn operator(from: v1::Operator) -> Operator {
    match from {
        v1::Operator::Add => Operator::Add,
        v1::Operator::Subtract => Operator::Subtract,
        v1::Operator::Multiply => Operator::Multiply,
        v1::Operator::Divide => Operator::Divide,
        v1::Operator::Power => Operator::Power,
    }
}
