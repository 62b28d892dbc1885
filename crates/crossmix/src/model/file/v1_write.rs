//! The working types, as a version-1 file.

use super::v1;
use crate::design::{Coded, Design, FixedTerm, Part};
use crate::formula::{Contrasts, Expression, Function, Operator};
use crate::inference::Heaviness;
use crate::model::estimates::Estimates;
use crate::numeric::Matrix;
use crate::problem::{Cells, ModelColumn, Piece};
use crate::table::Dictionary;
use crate::{Coefficient, Covariance, Diagnostic, Results, Test, Variance};

fn each<A, B>(items: &[A], convert: impl FnMut(&A) -> B) -> Vec<B> {
    items.iter().map(convert).collect()
}

fn matrix(from: &Matrix) -> v1::Matrix {
    v1::Matrix { rows: from.rows(), columns: from.columns(), values: from.values().to_vec() }
}

fn labels(from: &Dictionary) -> Vec<String> {
    from.iter().map(str::to_owned).collect()
}

pub(super) fn cells(from: &Cells) -> v1::Cells {
    v1::Cells { levels: each(&from.levels, labels), keys: from.keys.clone(), counts: from.counts.clone() }
}

pub(super) fn model(from: &Estimates) -> v1::Model {
    let (sampling, squares) = (&from.sampling, &from.mean_squares);
    v1::Model {
        results: results(&from.results),
        design: design(&from.design),
        columns: each(&from.columns, column),
        grand_means: from.grand_means.clone(),
        kept: from.kept.clone(),
        centres: from.centres.clone(),
        coefficients: from.coefficients.clone(),
        sampling: v1::Sampling {
            covariance: matrix(&sampling.covariance),
            gradients: each(&sampling.gradients, matrix),
            variance_covariance: matrix(&sampling.variance_covariance),
        },
        variances: [from.variances.terms(), &[*from.variances.residual()]].concat(),
        effects: each(&from.effects, matrix),
        mean_squares: v1::MeanSquares {
            observed: squares.observed.clone(),
            expected: squares.expected.clone(),
            df: squares.df.clone(),
            heaviness: each(&squares.heaviness, |&Heaviness { below, above }| v1::Heaviness { below, above }),
            weights: matrix(&squares.weights),
        },
        traces: from.traces.clone(),
        information: matrix(&from.information),
    }
}

fn results(from: &Results) -> v1::Results {
    v1::Results {
        formula: from.formula.clone(),
        method: from.method.to_string(),
        intervals: from.intervals.to_string(),
        level: from.level,
        observations: from.observations,
        dropped: from.dropped,
        missing: from.missing.clone(),
        balanced: from.balanced,
        groups: from.groups.clone(),
        log_likelihood: from.log_likelihood,
        aic: from.aic,
        bic: from.bic,
        converged: from.converged,
        iterations: from.iterations,
        fixed: each(&from.fixed, coefficient),
        aliased: from.aliased.clone(),
        random: each(&from.random, variance),
        tests: each(&from.tests, test),
        covariance: covariance(&from.covariance),
        diagnostics: each(&from.diagnostics, diagnostic),
    }
}

fn coefficient(from: &Coefficient) -> v1::Coefficient {
    let Coefficient { term, varies_with, estimate, std_error, df, statistic, p_value, lower, upper } = from.clone();
    v1::Coefficient { term, varies_with, estimate, std_error, df, statistic, p_value, lower, upper }
}

fn variance(from: &Variance) -> v1::Variance {
    let Variance { group, term, variance, std_dev, std_error, lower, upper, boundary, skewness, excess_kurtosis } =
        from.clone();
    v1::Variance { group, term, variance, std_dev, std_error, lower, upper, boundary, skewness, excess_kurtosis }
}

fn test(from: &Test) -> v1::Test {
    let Test { term, f, df1, df2, p_value } = from.clone();
    v1::Test { term, f, df1, df2, p_value }
}

fn covariance(from: &Covariance) -> v1::Covariance {
    let Covariance { parameters, matrix } = from.clone();
    v1::Covariance { parameters, matrix }
}

fn diagnostic(from: &Diagnostic) -> v1::Diagnostic {
    let Diagnostic { code, message } = from.clone();
    v1::Diagnostic { code, message }
}

fn column(from: &ModelColumn) -> v1::Column {
    let piece = match from.piece.clone() {
        Piece::Whole => v1::Piece::Whole,
        Piece::Between { groups, values } => v1::Piece::Between { groups, values },
        Piece::Within => v1::Piece::Within,
    };
    v1::Column { name: from.name.clone(), term: from.term, summarised: from.summarised, piece }
}

fn design(from: &Design) -> v1::Design {
    let part = |&Part { variable, contrasted }: &Part| v1::Part { variable, contrasted };
    v1::Design {
        response_label: from.response_label.clone(),
        response: expression(&from.response),
        offsets: each(&from.offsets, expression),
        intercept: from.intercept,
        variables: each(&from.variables, variable),
        terms: each(&from.terms, |FixedTerm { label, parts }| v1::Term {
            label: label.clone(),
            parts: each(parts, part),
        }),
        groups: from.groups.clone(),
        random: from.random.clone(),
    }
}

fn variable(from: &Coded) -> v1::Variable {
    let contrasts = |own: &Contrasts| v1::Contrasts { names: own.names.clone(), matrix: matrix(&own.matrix) };
    match from {
        Coded::Numbers(columns) => v1::Variable::Numbers(each(columns, |(name, of)| (name.clone(), expression(of)))),
        Coded::Factor(factor) => v1::Variable::Factor {
            label: factor.label.clone(),
            column: factor.column.clone(),
            levels: labels(&factor.levels),
            contrasts: factor.contrasts.as_ref().map(contrasts),
        },
        Coded::Decomposed(name, of) => v1::Variable::Decomposed(name.clone(), expression(of)),
    }
}

fn expression(from: &Expression) -> v1::Expression {
    let inner = |of: &Expression| Box::new(expression(of));
    match from {
        Expression::Column(name) => v1::Expression::Column(name.clone()),
        Expression::Constant(value) => v1::Expression::Constant(*value),
        Expression::Apply(name, of) => v1::Expression::Apply(function(*name), inner(of)),
        Expression::Arithmetic(first, more) => {
            let more = more.iter().map(|(sign, operand)| (operator(*sign), expression(operand))).collect();
            v1::Expression::Arithmetic(inner(first), more)
        }
        Expression::Scale { of, centre, spread } => {
            v1::Expression::Scale { of: inner(of), centre: *centre, spread: *spread }
        }
        Expression::Polynomial { of, degree, centres, norms } => v1::Expression::Polynomial {
            of: inner(of),
            degree: *degree,
            centres: centres.clone(),
            norms: norms.clone(),
        },
    }
}

fn function(from: Function) -> v1::Function {
    match from {
        Function::Log => v1::Function::Log,
        Function::Log2 => v1::Function::Log2,
        Function::Log10 => v1::Function::Log10,
        Function::Log1p => v1::Function::Log1p,
        Function::Exp => v1::Function::Exp,
        Function::Sqrt => v1::Function::Sqrt,
        Function::Abs => v1::Function::Abs,
        Function::Sin => v1::Function::Sin,
        Function::Cos => v1::Function::Cos,
    }
}

fn operator(from: Operator) -> v1::Operator {
    match from {
        Operator::Add => v1::Operator::Add,
        Operator::Subtract => v1::Operator::Subtract,
        Operator::Multiply => v1::Operator::Multiply,
        Operator::Divide => v1::Operator::Divide,
        Operator::Power => v1::Operator::Power,
    }
}
