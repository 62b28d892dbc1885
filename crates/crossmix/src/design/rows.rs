//! A table's used columns, handed out in blocks of complete rows.

use std::borrow::Cow;
use std::ops::Range;

use crate::formula::Expression;
use crate::summary::any;
use crate::table::{ColumnUse, Labels, MISSING, Table};
use crate::{Result, fail};

/// Rows in a block: few enough that a block's columns stay in the processor's cache.
pub(crate) const BLOCK: usize = 1024;
/// Squares of values up to this, summed over any number of rows, stay finite.
const LARGEST_VALUE: f64 = 1e140;

pub(crate) struct Rows<'t> {
    table: &'t Table<'t>,
    inputs: Vec<Input<'t>>,
}

struct Input<'t> {
    name: &'t str,
    numbers: Option<Cow<'t, [f64]>>,
    labels: Option<Cow<'t, Labels>>,
}

impl Input<'_> {
    fn any_missing(&self, rows: Range<usize>) -> bool {
        self.numbers.as_ref().is_some_and(|numbers| any(&numbers[rows.clone()], f64::is_nan))
            || self.labels.as_ref().is_some_and(|labels| any(&labels.codes[rows], |code| code == MISSING))
    }

    fn is_missing(&self, row: usize) -> bool {
        self.numbers.as_ref().is_some_and(|n| n[row].is_nan())
            || self.labels.as_ref().is_some_and(|l| l.codes[row] == MISSING)
    }
}

impl<'t> Rows<'t> {
    pub fn bind(table: &'t Table<'t>, uses: &'t [ColumnUse]) -> Result<Self> {
        let bind = |wanted: &'t ColumnUse| {
            let column = table.column(&wanted.name)?;
            let numbers = match (&column.numbers, &column.labels) {
                _ if !wanted.numbers => None,
                (None, Some(labels)) => {
                    Some(labels.to_numbers(&wanted.name, labels.holds(), |row| table.place(row))?.into())
                }
                (numbers, _) => numbers.as_deref().map(Cow::Borrowed),
            };
            let labels = wanted.labels.then(|| match &column.labels {
                Some(labels) => Cow::Borrowed(labels),
                None => Cow::Owned(Labels::from_numbers(column.numbers.as_deref().unwrap_or_default())),
            });
            Ok(Input { name: &wanted.name, numbers, labels })
        };
        Ok(Self { table, inputs: uses.iter().map(bind).collect::<Result<_>>()? })
    }

    pub fn len(&self) -> usize {
        self.table.rows()
    }

    fn position(&self, name: &str) -> usize {
        self.inputs.iter().position(|input| input.name == name).expect("a design lists every column it reads")
    }

    pub fn labels(&self, name: &str) -> &Labels {
        self.inputs[self.position(name)].labels.as_ref().expect("a design lists every column it reads as labels")
    }

    pub fn dictionary_sizes(&self, names: &[String]) -> Vec<u32> {
        names.iter().map(|name| self.labels(name).dictionary.len() as u32).collect()
    }

    /// Visits the complete rows of `range`, and counts the missing values of each column.
    pub fn for_each_block(&self, range: Range<usize>, mut visit: impl FnMut(&Block) -> Result<()>) -> Result<Vec<u64>> {
        let mut missing = vec![0; self.inputs.len()];
        for start in range.clone().step_by(BLOCK) {
            let rows = start..(start + BLOCK).min(range.end);
            let mut kept: Option<Vec<usize>> = None;
            for (input, missing) in self.inputs.iter().zip(&mut missing).filter(|(i, _)| i.any_missing(rows.clone())) {
                *missing += rows.clone().filter(|&row| input.is_missing(row)).count() as u64;
                kept.get_or_insert_with(|| rows.clone().collect()).retain(|&row| !input.is_missing(row));
            }
            let length = kept.as_ref().map_or(rows.len(), Vec::len);
            if length > 0 {
                let numbers = self.inputs.iter().map(|i| pick(i.numbers.as_deref(), &rows, &kept)).collect();
                let codes =
                    self.inputs.iter().map(|i| pick(i.labels.as_ref().map(|l| &l.codes[..]), &rows, &kept)).collect();
                visit(&Block { source: self, start, length, kept, numbers, codes })?;
            }
        }
        Ok(missing)
    }
}

fn pick<'v, T: Copy>(values: Option<&'v [T]>, rows: &Range<usize>, kept: &Option<Vec<usize>>) -> Cow<'v, [T]> {
    match (values, kept) {
        (None, _) => Cow::Borrowed(&[]),
        (Some(values), None) => Cow::Borrowed(&values[rows.clone()]),
        (Some(values), Some(kept)) => kept.iter().map(|&row| values[row]).collect(),
    }
}

/// Up to [`BLOCK`] complete rows.
pub(crate) struct Block<'b> {
    pub source: &'b Rows<'b>,
    start: usize,
    pub length: usize,
    kept: Option<Vec<usize>>,
    numbers: Vec<Cow<'b, [f64]>>,
    codes: Vec<Cow<'b, [u32]>>,
}

impl Block<'_> {
    /// The table row that is `i`th in this block.
    pub fn row(&self, i: usize) -> usize {
        self.kept.as_ref().map_or(self.start + i, |kept| kept[i])
    }

    pub fn place(&self, i: usize) -> String {
        self.source.table.place(self.row(i))
    }

    pub fn codes(&self, name: &str) -> &[u32] {
        &self.codes[self.source.position(name)]
    }

    fn numbers(&self, name: &str) -> &[f64] {
        &self.numbers[self.source.position(name)]
    }

    /// The expression's values, all of which are finite and small enough to square.
    pub fn evaluate(&self, label: &str, expression: &Expression) -> Result<Cow<'_, [f64]>> {
        let values = expression.evaluate(self.length, &|name| self.numbers(name));
        let usable = |value: &f64| value.abs() < LARGEST_VALUE;
        if !any(&values, |value| !usable(&value)) {
            return Ok(values);
        }
        let i = values.iter().position(|value| !usable(value)).unwrap_or(0);
        let mut names = Vec::new();
        expression.columns(&mut names);
        let spell = |value: f64| if value.abs() < 1e15 { value.to_string() } else { format!("{value:e}") };
        let inputs: Vec<String> =
            names.iter().map(|name| format!("`{name}` is {}", spell(self.numbers(name)[i]))).collect();
        let (place, inputs) = (self.place(i), inputs.join(" and "));
        if values[i].is_finite() {
            fail!(Data, "`{label}` is too large to square on {place}, where {inputs}; rescale it");
        }
        if matches!(expression, Expression::Column(_)) {
            fail!(Data, "{place} has an infinite value: {inputs}; correct it or mark it as missing");
        }
        fail!(
            Data,
            "`{label}` is undefined or infinite on {place}, where {inputs}; a logarithm needs a positive number, a \
             square root a non-negative one, and a divisor must not be zero. Correct the value or change the formula"
        )
    }
}
