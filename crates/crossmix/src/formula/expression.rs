//! Arithmetic on numeric columns, evaluated a block of rows at a time.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use crate::table::ColumnUse;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Expression {
    Column(String),
    Constant(f64),
    Apply(Function, Box<Expression>),
    /// A first value, then operations applied to it from left to right.
    Arithmetic(Box<Expression>, Vec<(Operator, Expression)>),
    /// `scale()`. A `None` is filled in from the data when the design is settled.
    Scale {
        of: Box<Expression>,
        centre: Option<f64>,
        spread: Option<f64>,
    },
    /// The orthonormal polynomial of this degree, by the three-term recurrence that R's `poly` uses.
    /// `centres` and `norms` are empty until the design is settled.
    Polynomial {
        of: Box<Expression>,
        degree: usize,
        centres: Vec<f64>,
        norms: Vec<f64>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Function {
    Log,
    Log2,
    Log10,
    Log1p,
    Exp,
    Sqrt,
    Abs,
    Sin,
    Cos,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
}

impl Function {
    pub const NAMED: [(&str, Self); 9] = [
        ("log", Self::Log),
        ("log2", Self::Log2),
        ("log10", Self::Log10),
        ("log1p", Self::Log1p),
        ("exp", Self::Exp),
        ("sqrt", Self::Sqrt),
        ("abs", Self::Abs),
        ("sin", Self::Sin),
        ("cos", Self::Cos),
    ];

    fn apply(self, x: f64) -> f64 {
        match self {
            Self::Log => x.ln(),
            Self::Log2 => x.log2(),
            Self::Log10 => x.log10(),
            Self::Log1p => x.ln_1p(),
            Self::Exp => x.exp(),
            Self::Sqrt => x.sqrt(),
            Self::Abs => x.abs(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
        }
    }
}

impl Operator {
    fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power if b == 2.0 => a * a,
            Self::Power => a.powf(b),
        }
    }
}

impl Expression {
    pub fn then(self, operator: Operator, other: Self) -> Self {
        Self::Arithmetic(Box::new(self), vec![(operator, other)])
    }

    /// Adds the names of the columns that are read to `names`.
    pub fn columns<'e>(&'e self, names: &mut Vec<&'e str>) {
        match self {
            Self::Column(name) if !names.contains(&name.as_str()) => names.push(name),
            Self::Column(_) | Self::Constant(_) => {}
            Self::Apply(_, of) | Self::Scale { of, .. } | Self::Polynomial { of, .. } => of.columns(names),
            Self::Arithmetic(first, more) => {
                first.columns(names);
                more.iter().for_each(|(_, operand)| operand.columns(names));
            }
        }
    }

    /// The columns that are read, as numbers.
    pub fn uses(&self) -> Vec<ColumnUse> {
        let mut names = Vec::new();
        self.columns(&mut names);
        names.into_iter().map(ColumnUse::of_numbers).collect()
    }

    /// The values on `rows` rows. An undefined value anywhere inside makes the result undefined too.
    pub fn evaluate<'c>(&self, rows: usize, column: &impl Fn(&str) -> &'c [f64]) -> Cow<'c, [f64]> {
        let defined = |x: f64, result: f64| if x.is_finite() { result } else { f64::NAN };
        match self {
            Self::Column(name) => Cow::Borrowed(column(name)),
            Self::Constant(value) => vec![*value; rows].into(),
            Self::Apply(function, of) => {
                of.evaluate(rows, column).iter().map(|&x| defined(x, function.apply(x))).collect()
            }
            Self::Arithmetic(first, more) => {
                let mut values = first.evaluate(rows, column).into_owned();
                for (operator, operand) in more {
                    for (a, &b) in values.iter_mut().zip(operand.evaluate(rows, column).iter()) {
                        *a = defined(*a, defined(b, operator.apply(*a, b)));
                    }
                }
                values.into()
            }
            Self::Scale { of, centre, spread } => {
                let (centre, spread) = (centre.unwrap_or(f64::NAN), spread.unwrap_or(f64::NAN));
                of.evaluate(rows, column).iter().map(|x| (x - centre) / spread).collect()
            }
            Self::Polynomial { of, centres, norms, .. } => {
                let first = norms.first().map_or(f64::NAN, |norm| 1.0 / norm);
                let value = |&x: &f64| {
                    let (mut before, mut current) = (0.0, defined(x, first));
                    for (centre, norms) in centres.iter().zip(norms.windows(2)) {
                        (before, current) = (current, ((x - centre) * current - norms[0] * before) / norms[1]);
                    }
                    current
                };
                of.evaluate(rows, column).iter().map(value).collect()
            }
        }
    }
}
