//! Arithmetic and comparisons on columns, evaluated a block of rows at a time. True is 1, and false is 0.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::spline::Piecewise;
use crate::table::{ColumnUse, add_use};

/// The columns on some rows.
pub(crate) trait Inputs {
    fn numbers(&self, column: &str) -> &[f64];

    /// Whether each row has one of these labels; NaN where it has none.
    fn among(&self, column: &str, labels: &[String]) -> Vec<f64>;

    /// Whether two columns have the same label or the same number; NaN where either has none.
    fn same(&self, columns: &[String; 2]) -> Vec<f64>;
}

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
    /// One column of `ns()`.
    Spline(Box<Expression>, Piecewise),
    /// Whether a column has one of these labels.
    Among(String, Vec<String>),
    /// Whether two columns of any type are equal.
    Same([String; 2]),
    IsMissing(Box<Expression>),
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
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    Unequal,
    And,
    Or,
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
    pub const SPELLED: [(&str, Self); 15] = [
        ("+", Self::Add),
        ("-", Self::Subtract),
        ("*", Self::Multiply),
        ("/", Self::Divide),
        ("^", Self::Power),
        ("<", Self::Less),
        ("<=", Self::AtMost),
        (">", Self::Greater),
        (">=", Self::AtLeast),
        ("==", Self::Equal),
        ("!=", Self::Unequal),
        ("&", Self::And),
        ("&&", Self::And),
        ("|", Self::Or),
        ("||", Self::Or),
    ];

    fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            // As in R, one side can settle these when the other is unknown.
            Self::And if a == 0.0 || b == 0.0 => 0.0,
            Self::Or if a.abs() > 0.0 || b.abs() > 0.0 => 1.0,
            _ if !(a.is_finite() && b.is_finite()) => f64::NAN,
            Self::And => 1.0,
            Self::Or => 0.0,
            Self::Less => f64::from(a < b),
            Self::AtMost => f64::from(a <= b),
            Self::Greater => f64::from(a > b),
            Self::AtLeast => f64::from(a >= b),
            Self::Equal => f64::from(a == b),
            Self::Unequal => f64::from(a != b),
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

    pub fn negated(self) -> Self {
        self.then(Operator::Equal, Self::Constant(0.0))
    }

    /// The expressions directly inside this one.
    pub fn operands_mut(&mut self) -> Vec<&mut Self> {
        match self {
            Self::Column(_) | Self::Constant(_) | Self::Among(..) | Self::Same(_) => Vec::new(),
            Self::Apply(_, of) | Self::Scale { of, .. } | Self::Polynomial { of, .. } => vec![of],
            Self::Spline(of, _) | Self::IsMissing(of) => vec![of],
            Self::Arithmetic(first, more) => {
                [&mut **first].into_iter().chain(more.iter_mut().map(|(_, operand)| operand)).collect()
            }
        }
    }

    fn add_uses(&self, uses: &mut Vec<ColumnUse>) {
        match self {
            Self::Column(name) => add_use(uses, ColumnUse::of_numbers(name)),
            Self::Among(name, _) => add_use(uses, ColumnUse::of_labels(name)),
            Self::Same(names) => names.iter().for_each(|name| add_use(uses, ColumnUse::of_labels(name))),
            Self::Constant(_) => {}
            Self::Apply(_, of) | Self::Scale { of, .. } | Self::Polynomial { of, .. } => of.add_uses(uses),
            Self::Spline(of, _) | Self::IsMissing(of) => of.add_uses(uses),
            Self::Arithmetic(first, more) => {
                first.add_uses(uses);
                more.iter().for_each(|(_, operand)| operand.add_uses(uses));
            }
        }
    }

    /// Each column that is compared with some labels, and those labels.
    pub fn named_labels(&mut self) -> Vec<(String, Vec<String>)> {
        match self {
            Self::Among(column, labels) if !labels.is_empty() => vec![(column.clone(), labels.clone())],
            _ => self.operands_mut().into_iter().flat_map(Self::named_labels).collect(),
        }
    }

    /// The columns that are read.
    pub fn uses(&self) -> Vec<ColumnUse> {
        let mut uses = Vec::new();
        self.add_uses(&mut uses);
        uses
    }

    /// The values on `rows` rows. An undefined value anywhere inside makes the result undefined too.
    pub fn evaluate<'c>(&self, rows: usize, inputs: &'c impl Inputs) -> Cow<'c, [f64]> {
        let defined = |x: f64, result: f64| if x.is_finite() { result } else { f64::NAN };
        match self {
            Self::Column(name) => Cow::Borrowed(inputs.numbers(name)),
            Self::Among(column, labels) => inputs.among(column, labels).into(),
            Self::Same(columns) => inputs.same(columns).into(),
            Self::IsMissing(of) => of.evaluate(rows, inputs).iter().map(|x| f64::from(x.is_nan())).collect(),
            Self::Spline(of, spline) => of.evaluate(rows, inputs).iter().map(|&x| spline.at(x)).collect(),
            Self::Constant(value) => vec![*value; rows].into(),
            Self::Apply(function, of) => {
                of.evaluate(rows, inputs).iter().map(|&x| defined(x, function.apply(x))).collect()
            }
            Self::Arithmetic(first, more) => {
                let mut values = first.evaluate(rows, inputs).into_owned();
                for (operator, operand) in more {
                    for (a, &b) in values.iter_mut().zip(operand.evaluate(rows, inputs).iter()) {
                        *a = operator.apply(*a, b);
                    }
                }
                values.into()
            }
            Self::Scale { of, centre, spread } => {
                let (centre, spread) = (centre.unwrap_or(f64::NAN), spread.unwrap_or(f64::NAN));
                of.evaluate(rows, inputs).iter().map(|x| (x - centre) / spread).collect()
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
                of.evaluate(rows, inputs).iter().map(value).collect()
            }
        }
    }
}
