//! A table's used columns, handed out in blocks of complete rows.

use std::borrow::Cow;
use std::ops::Range;

use super::selection::{LeftOut, Selection};
use crate::formula::{Expression, Inputs};
use crate::names::quoted_list;
use crate::summary::any;
use crate::table::{ColumnUse, Labels, MISSING, Table};
use crate::{Result, fail};

/// Rows in a block: few enough that a block's columns stay in the processor's cache.
pub(crate) const BLOCK: usize = 1024;
/// Rows of one column that are fetched together. Memory delivers several columns by turns sooner than each in full.
const PIECE: usize = 128;
/// Squares of values up to this, summed over any number of rows, stay finite.
const LARGEST_VALUE: f64 = 1e140;
/// Weights whose sums, and whose products with squares, stay in range.
const USABLE_WEIGHTS: Range<f64> = 1e-100..1e100;

pub(crate) struct Rows<'t> {
    table: &'t Table<'t>,
    selection: &'t Selection,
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
    pub fn bind(table: &'t Table<'t>, selection: &'t Selection) -> Result<Self> {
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
        Ok(Self { table, selection, inputs: selection.uses.iter().map(bind).collect::<Result<_>>()? })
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

    pub fn has_labels(&self, name: &str) -> bool {
        self.inputs.iter().any(|input| input.name == name && input.labels.is_some())
    }

    pub fn dictionary_sizes(&self, names: &[String]) -> Vec<u32> {
        names.iter().map(|name| self.labels(name).dictionary.len() as u32).collect()
    }

    fn block(&self, rows: &Range<usize>, kept: Option<Vec<usize>>) -> Block<'_> {
        let numbers = self.inputs.iter().map(|i| pick(i.numbers.as_deref(), rows, &kept)).collect();
        let codes = self.inputs.iter().map(|i| pick(i.labels.as_ref().map(|l| &l.codes[..]), rows, &kept)).collect();
        Block {
            source: self,
            start: rows.start,
            length: kept.as_ref().map_or(rows.len(), Vec::len),
            kept,
            numbers,
            codes,
        }
    }

    /// The rows that count, or `None` for all of them.
    fn select(&self, rows: &Range<usize>, left_out: &mut LeftOut) -> Option<Vec<usize>> {
        let selected = self.selection.subset.as_ref().map(|subset| {
            let all = self.block(rows, None);
            let truths = subset.evaluate(rows.len(), &all);
            rows.clone().filter(|row| truths[row - rows.start].abs() > 0.0).collect::<Vec<usize>>()
        });
        left_out.unselected += selected.as_ref().map_or(0, |selected| rows.len() - selected.len()) as u64;
        let mut pieces = rows.clone().step_by(PIECE).map(|first| first..rows.end.min(first + PIECE));
        if pieces.all(|piece| !self.inputs.iter().any(|input| input.any_missing(piece.clone()))) {
            return selected;
        }
        let (mut kept, candidates) = (selected.clone(), || selected.clone().unwrap_or_else(|| rows.clone().collect()));
        for (input, missing) in self.inputs.iter().zip(&mut left_out.missing) {
            if input.any_missing(rows.clone()) {
                *missing += candidates().into_iter().filter(|&row| input.is_missing(row)).count() as u64;
                kept.get_or_insert_with(candidates).retain(|&row| !input.is_missing(row));
            }
        }
        kept
    }

    /// Visits the rows of `range` that count.
    pub fn for_each_block(&self, range: Range<usize>, mut visit: impl FnMut(&Block) -> Result<()>) -> Result<LeftOut> {
        let mut left_out = LeftOut { missing: vec![0; self.selection.required], ..LeftOut::default() };
        for start in range.clone().step_by(BLOCK) {
            let rows = start..(start + BLOCK).min(range.end);
            let mut block = self.block(&rows, self.select(&rows, &mut left_out));
            if let Some(kept) = block.rows_with_weight()? {
                left_out.weightless += (block.length - kept.len()) as u64;
                block = self.block(&rows, Some(kept));
            }
            if let Some(kept) = block.rows_with_trials() {
                left_out.weightless += (block.length - kept.len()) as u64;
                block = self.block(&rows, Some(kept));
            }
            if block.length > 0 {
                visit(&block)?;
            }
        }
        Ok(left_out)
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

impl Inputs for Block<'_> {
    fn numbers(&self, column: &str) -> &[f64] {
        &self.numbers[self.source.position(column)]
    }

    fn among(&self, column: &str, labels: &[String]) -> Vec<f64> {
        let dictionary = &self.source.labels(column).dictionary;
        let wanted: Vec<u32> = labels.iter().filter_map(|label| dictionary.find(label)).collect();
        let truth = |code: &u32| if *code == MISSING { f64::NAN } else { f64::from(wanted.contains(code)) };
        self.codes(column).iter().map(truth).collect()
    }

    fn same(&self, [first, second]: &[String; 2]) -> Vec<f64> {
        let [ours, theirs] = [first, second].map(|column| &self.source.labels(column).dictionary);
        let truth = |(&a, &b): (&u32, &u32)| {
            if a == MISSING || b == MISSING {
                return f64::NAN;
            }
            let (a, b, table) = (ours.label(a), theirs.label(b), self.source.table);
            f64::from(a == b || table.number_in(a).is_some_and(|number| Some(number) == table.number_in(b)))
        };
        self.codes(first).iter().zip(self.codes(second)).map(truth).collect()
    }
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

    pub fn weights(&self) -> Option<&[f64]> {
        self.source.selection.weights.as_deref().map(|name| self.numbers(name))
    }

    /// `None` if that is all of them.
    fn rows_with_weight(&self) -> Result<Option<Vec<usize>>> {
        let Some((name, weights)) = self.source.selection.weights.as_ref().zip(self.weights()) else { return Ok(None) };
        if let Some(i) = weights.iter().position(|weight| *weight != 0.0 && !USABLE_WEIGHTS.contains(weight)) {
            let remedy = if weights[i] < 0.0 {
                "a weight cannot be negative, and zero drops the row"
            } else {
                "correct it, or rescale the weights"
            };
            fail!(Data, "{} has the weight {:?} in `{name}`; {remedy}", self.place(i), weights[i]);
        }
        Ok(weights
            .contains(&0.0)
            .then(|| (0..self.length).filter(|&i| weights[i] > 0.0).map(|i| self.row(i)).collect()))
    }

    fn rows_with_trials(&self) -> Option<Vec<usize>> {
        let is_empty = self.source.selection.is_empty.as_ref()?.evaluate(self.length, self);
        is_empty.contains(&1.0).then(|| (0..self.length).filter(|&i| is_empty[i] != 1.0).map(|i| self.row(i)).collect())
    }

    /// The expression's values, all of which are finite and small enough to square.
    pub fn evaluate(&self, label: &str, expression: &Expression) -> Result<Cow<'_, [f64]>> {
        let values = expression.evaluate(self.length, self);
        let usable = |value: &f64| value.abs() < LARGEST_VALUE;
        if !any(&values, |value| !usable(&value)) {
            return Ok(values);
        }
        let i = values.iter().position(|value| !usable(value)).unwrap_or(0);
        let names: Vec<String> = expression.uses().into_iter().filter(|u| u.numbers).map(|u| u.name).collect();
        let spell = |value: f64| if value.abs() < 1e15 { value.to_string() } else { format!("{value:e}") };
        let inputs: Vec<String> =
            names.iter().map(|name| format!("`{name}` is {}", spell(self.numbers(name)[i]))).collect();
        let (place, inputs) = (self.place(i), inputs.join(" and "));
        if let [ColumnUse { name, labels: true, .. }] = &expression.uses()[..]
            && name == label
        {
            let own = self.source.labels(name).dictionary.label(self.codes(name)[i]);
            fail!(
                Data,
                "{place} has the response {}, which is neither of the fit's two labels; correct it",
                quoted_list([own])
            );
        }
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
