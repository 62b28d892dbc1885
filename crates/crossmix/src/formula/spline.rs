//! Natural cubic splines, in the basis of R's `splines::ns`.

use serde::{Deserialize, Serialize};

use crate::numeric::{add_scaled, dot};

/// The coefficients of the powers of the distance from a knot.
type Cubic = [f64; 4];

/// A cubic from each knot to the next, and a straight line outside them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Piecewise(pub Vec<(f64, Cubic)>);

impl Piecewise {
    pub fn at(&self, x: f64) -> f64 {
        let passed = self.0.partition_point(|(knot, _)| *knot <= x);
        let Some((knot, [a, b, c, d])) = self.0.get(passed.saturating_sub(1)) else { return f64::NAN };
        let t = x - knot;
        if passed == 0 { a + t * b } else { a + t * (b + t * (c + t * d)) }
    }
}

/// The cubic B-splines between `knots[span]` and the next knot, by the recursion of Cox and de Boor.
fn b_splines(knots: &[f64], span: usize) -> Vec<Cubic> {
    // `cubic` times the line that is 0 at `zero` and 1 at `one`.
    let ramped = |cubic: &Cubic, zero: f64, one: f64| -> Cubic {
        let entry = |power: usize| (knots[span] - zero) * cubic[power] + if power > 0 { cubic[power - 1] } else { 0.0 };
        std::array::from_fn(|power| if zero == one { 0.0 } else { entry(power) / (one - zero) })
    };
    let mut splines: Vec<Cubic> = (0..knots.len() - 1).map(|i| [f64::from(i == span), 0.0, 0.0, 0.0]).collect();
    for degree in 1..=3 {
        let raised = |i: usize| {
            let mut sum = ramped(&splines[i], knots[i], knots[i + degree]);
            add_scaled(&mut sum, 1.0, &ramped(&splines[i + 1], knots[i + degree + 1], knots[i + 1]));
            sum
        };
        splines = (0..splines.len() - 1).map(raised).collect();
    }
    splines
}

/// Householder's reflection that clears `column` after the place `first`.
struct Reflection(Vec<f64>);

impl Reflection {
    fn new(mut column: Vec<f64>, first: usize) -> Self {
        column[..first].fill(0.0);
        let length = dot(&column, &column).sqrt();
        column[first] += if column[first] < 0.0 { -length } else { length };
        Self(column)
    }

    fn apply(&self, mut vector: Vec<f64>) -> Vec<f64> {
        let along = dot(&self.0, &vector) / dot(&self.0, &self.0);
        add_scaled(&mut vector, -2.0 * along, &self.0);
        vector
    }
}

/// The columns for these sorted knots, which lie strictly inside `ends`. They are the B-splines but the first,
/// turned so that all but two have no curvature at either end.
pub(crate) fn natural_splines(inner: &[f64], ends: [f64; 2]) -> Vec<Piecewise> {
    let (knots, count) = ([&[ends[0]; 4], inner, &[ends[1]; 4]].concat(), inner.len() + 3);
    let spans: Vec<(f64, Vec<Cubic>)> = (3..=count)
        .filter(|&span| knots[span] < knots[span + 1])
        .map(|span| (knots[span], b_splines(&knots, span).split_off(1)))
        .collect();
    let (last_knot, last) = &spans[spans.len() - 1];
    let width = ends[1] - last_knot;
    // The signs of the reflections depend on the zeros here being exact.
    let at_right = |j: usize| if j + 3 < count { 0.0 } else { last[j][2] + 3.0 * width * last[j][3] };
    let left = Reflection::new(spans[0].1.iter().map(|cubic| cubic[2]).collect(), 0);
    let right = Reflection::new(left.apply((0..count).map(at_right).collect()), 1);
    let column = |j: usize| {
        let weights = left.apply(right.apply((0..count).map(|i| f64::from(i == j)).collect()));
        let mixed = |splines: &[Cubic]| -> Cubic {
            std::array::from_fn(|power| splines.iter().zip(&weights).map(|(cubic, w)| w * cubic[power]).sum())
        };
        let [a, b, c, d] = mixed(last);
        let line = [a + width * (b + width * (c + width * d)), b + width * (2.0 * c + 3.0 * width * d), 0.0, 0.0];
        Piecewise(spans.iter().map(|(knot, splines)| (*knot, mixed(splines))).chain([(ends[1], line)]).collect())
    };
    (2..count).map(column).collect()
}
