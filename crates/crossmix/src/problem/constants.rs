//! The constants of `scale()`, `poly()` and `ns()`. As in R, they come from every row on which the function's own
//! argument is present, inside the subset or not.

use crate::formula::{Expression, Operator, SplineCall, natural_splines};
use crate::source::Passes;
use crate::{Result, fail};

/// A spread below this share of the mean is the rounding of that mean.
const NO_SPREAD: f64 = 1e-14;
/// A polynomial below this share of the linear one's norm is rounding. R's `poly` finds its rank by the same figure.
const NO_DEGREE: f64 = 1e-7;

pub(super) fn settle_columns(
    columns: &[(String, Expression)],
    label: &str,
    passes: &Passes,
) -> Result<Vec<(String, Expression)>> {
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

/// Fills in the constants of each `scale()`, from the innermost out.
pub(super) fn settled(expression: &Expression, label: &str, passes: &Passes) -> Result<Expression> {
    let mut expression = expression.clone();
    for operand in expression.operands_mut() {
        *operand = settled(operand, label, passes)?;
    }
    let Expression::Scale { of, centre, spread } = expression else { return Ok(expression) };
    let centre = centre.map_or_else(|| passes.mean(label, *of.clone()).map(|(_, mean)| mean), Ok)?;
    let from_data = || {
        let centred = of.clone().then(Operator::Subtract, Expression::Constant(centre));
        let (count, mean) = passes.mean(label, centred.then(Operator::Power, Expression::Constant(2.0)))?;
        Ok((mean * count / (count - 1.0).max(1.0)).sqrt())
    };
    let spread: f64 = spread.map_or_else(from_data, Ok)?;
    if spread.abs() <= NO_SPREAD * centre.abs() {
        fail!(Model, "`{label}` cannot be scaled, because it does not vary; remove it from the formula");
    }
    Ok(Expression::Scale { of, centre: Some(centre), spread: Some(spread) })
}

pub(super) fn settle_spline(call: &SplineCall, label: &str, passes: &Passes) -> Result<Vec<(String, Expression)>> {
    let x = settled(&call.of, label, passes)?;
    let (knots, ends) = match (&call.knots, call.ends) {
        (Some(knots), Some(ends)) => (knots.clone(), ends),
        (knots, ends) => {
            let all = even_quantiles(&x, call.columns, ends, label, passes)?;
            (
                knots.clone().unwrap_or_else(|| all[1..call.columns].to_vec()),
                ends.unwrap_or([all[0], all[call.columns]]),
            )
        }
    };
    let is_apart = ends[1] - ends[0] > NO_SPREAD * ends[1].abs() && knots.windows(3).all(|three| three[0] < three[2]);
    if !(is_apart && knots.iter().all(|&knot| ends[0] < knot && knot < ends[1])) {
        fail!(
            Model,
            "`{label}` has the knots {knots:?}, which must be spread strictly between its ends, {ends:?}; lower the df, \
             or give other knots"
        );
    }
    let name = |j: usize| if call.columns == 1 { label.to_owned() } else { format!("{label}{j}") };
    let columns =
        natural_splines(&knots, ends).into_iter().map(|spline| Expression::Spline(Box::new(x.clone()), spline));
    Ok((1..).map(name).zip(columns).collect())
}

/// The quantiles that cut the values between `ends` into `parts`, by R's default rule, with the least and the greatest.
fn even_quantiles(
    x: &Expression,
    parts: usize,
    ends: Option<[f64; 2]>,
    label: &str,
    passes: &Passes,
) -> Result<Vec<f64>> {
    let count_of = |operator: Operator, end: f64| {
        let (count, share) = passes.mean(label, x.clone().then(operator, Expression::Constant(end)))?;
        Ok((count * share).round())
    };
    let (first, past): (f64, f64) = match ends {
        Some([low, high]) => (count_of(Operator::Less, low)?, count_of(Operator::AtMost, high)?),
        None => (0.0, passes.mean(label, x.clone())?.0),
    };
    if past <= first {
        fail!(Model, "`{label}` has no value between its Boundary.knots; widen them");
    }
    let places: Vec<f64> = (0..=parts).map(|j| first + (past - first - 1.0) * j as f64 / parts as f64).collect();
    let ranks: Vec<f64> = places.iter().flat_map(|place| [place.floor(), place.ceil()]).collect();
    let values = passes.at_ranks(label, x, &ranks)?;
    Ok(places.iter().zip(values.chunks(2)).map(|(place, pair)| pair[0] + place.fract() * (pair[1] - pair[0])).collect())
}
