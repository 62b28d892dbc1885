//! A formula settled against the data: factor levels, codings, and the constants of `scale` and `poly`.

mod hypotheses;
mod rows;

use std::borrow::Cow;

pub(crate) use rows::{BLOCK, Block, Rows};
use serde::{Deserialize, Serialize};

use crate::formula::{Contrasts, Expression};
use crate::names::{clip, quoted_list};
use crate::table::{ColumnUse, Dictionary, MISSING, add_use, match_levels};
use crate::{Result, fail, limits};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Design {
    pub response_label: String,
    pub response: Expression,
    pub offsets: Vec<Expression>,
    pub intercept: bool,
    pub variables: Vec<Coded>,
    pub terms: Vec<FixedTerm>,
    /// The grouping columns.
    pub groups: Vec<String>,
    /// Each random term's grouping columns.
    pub random: Vec<Vec<usize>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Coded {
    Numbers(Vec<(String, Expression)>),
    Factor(Factor),
    /// Summarised as one column, and split into its parts afterwards.
    Decomposed(String, Expression),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Factor {
    pub label: String,
    pub column: String,
    pub levels: Dictionary,
    /// `None` for treatment contrasts.
    pub contrasts: Option<Contrasts>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct FixedTerm {
    pub label: String,
    pub parts: Vec<Part>,
}

/// A variable in a term.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Part {
    pub variable: usize,
    /// Whether a factor is coded by contrasts, and not by one column a level.
    pub contrasted: bool,
}

impl Factor {
    fn width(&self, contrasted: bool) -> usize {
        match &self.contrasts {
            Some(contrasts) if contrasted => contrasts.names.len(),
            _ => self.levels.len() - usize::from(contrasted),
        }
    }

    /// The value of one coding column at each level.
    fn coding(&self, contrasted: bool, column: usize) -> Vec<f64> {
        match &self.contrasts {
            Some(contrasts) if contrasted => contrasts.matrix.column(column),
            _ => (0..self.levels.len()).map(|level| f64::from(level == column + usize::from(contrasted))).collect(),
        }
    }

    fn name(&self, contrasted: bool, column: usize) -> String {
        match &self.contrasts {
            Some(contrasts) if contrasted => format!("{}{}", self.label, contrasts.names[column]),
            _ => format!("{}{}", self.label, self.levels.label((column + usize::from(contrasted)) as u32)),
        }
    }
}

/// Every combination of one item from each list, the first list varying fastest, as in R.
fn combinations<T: Clone>(lists: impl IntoIterator<Item = Vec<T>>, join: impl Fn(&T, &T) -> T) -> Vec<T> {
    let cross = |sofar: Vec<T>, next: Vec<T>| next.iter().flat_map(|b| sofar.iter().map(|a| join(a, b))).collect();
    lists.into_iter().reduce(cross).unwrap_or_default()
}

impl Design {
    fn part_width(&self, part: Part) -> usize {
        match &self.variables[part.variable] {
            Coded::Numbers(columns) => columns.len(),
            Coded::Factor(factor) => factor.width(part.contrasted),
            Coded::Decomposed(..) => 1,
        }
    }

    pub fn term_width(&self, term: &FixedTerm) -> usize {
        term.parts.iter().fold(1, |width, &part| width.saturating_mul(self.part_width(part)))
    }

    /// The number of summarised columns: those of the fixed terms, then the response.
    pub fn width(&self) -> usize {
        self.terms.iter().fold(1, |width, term| width.saturating_add(self.term_width(term)))
    }

    pub fn check_width(&self) -> Result<()> {
        let widest = self.terms.iter().max_by_key(|term| self.term_width(term));
        if let Some(term) = widest.filter(|_| self.width() > limits::MODEL_COLUMNS) {
            fail!(
                Limit,
                "the fixed part has {} model columns, {} of them from `{}`, and the limit is {}; \
                 make a factor with so many levels a random term, as in (1|group)",
                self.width(),
                self.term_width(term),
                term.label,
                limits::MODEL_COLUMNS
            );
        }
        Ok(())
    }

    pub fn column_names(&self, term: &FixedTerm) -> Vec<String> {
        let names = |&part: &Part| match &self.variables[part.variable] {
            Coded::Numbers(columns) => columns.iter().map(|(name, _)| name.clone()).collect(),
            Coded::Factor(factor) => (0..self.part_width(part)).map(|j| factor.name(part.contrasted, j)).collect(),
            Coded::Decomposed(name, _) => vec![name.clone()],
        };
        combinations(term.parts.iter().map(names), |a, b| format!("{a}:{b}"))
    }

    pub fn is_decomposed(&self, term: &FixedTerm) -> bool {
        matches!(self.variables[term.parts[0].variable], Coded::Decomposed(..))
    }

    /// Whether a constant is among the model columns, or is the sum of some of them.
    pub fn has_constant(&self) -> bool {
        let is_full_factor =
            |part: &Part| !part.contrasted && matches!(self.variables[part.variable], Coded::Factor(_));
        self.intercept || self.terms.iter().any(|term| term.parts.iter().all(is_full_factor))
    }

    /// The columns that the fixed terms and offsets read.
    pub fn fixed_uses(&self) -> Vec<ColumnUse> {
        let mut all = Vec::new();
        let of_variable = |variable: &Coded| match variable {
            Coded::Numbers(columns) => columns.iter().flat_map(|(_, e)| e.uses()).collect(),
            Coded::Factor(factor) => vec![ColumnUse::of_labels(&factor.column)],
            Coded::Decomposed(_, of) => of.uses(),
        };
        let offsets = self.offsets.iter().flat_map(Expression::uses);
        self.variables.iter().flat_map(of_variable).chain(offsets).for_each(|new| add_use(&mut all, new));
        all
    }

    pub fn encoder<'d>(&'d self, rows: &Rows) -> Encoder<'d> {
        let recode = |variable: &Coded| match variable {
            Coded::Factor(factor) => match_levels(&rows.labels(&factor.column).dictionary, &factor.levels),
            _ => Vec::new(),
        };
        Encoder { design: self, levels: self.variables.iter().map(recode).collect() }
    }
}

/// Turns blocks of one table's rows into model columns.
pub(crate) struct Encoder<'d> {
    design: &'d Design,
    /// For each factor, the level of each of the table's codes.
    levels: Vec<Vec<u32>>,
}

type Columns<'b> = Vec<Cow<'b, [f64]>>;

impl Encoder<'_> {
    /// The columns of the fixed terms.
    pub fn fixed<'b>(&self, block: &'b Block) -> Result<Columns<'b>> {
        let mut columns = Vec::new();
        for term in &self.design.terms {
            let parts = term.parts.iter().map(|&part| self.part(part, block)).collect::<Result<Vec<_>>>()?;
            columns.extend(combinations(parts, |a, b| a.iter().zip(b.iter()).map(|(a, b)| a * b).collect()));
        }
        Ok(columns)
    }

    /// Adds `sign` times the offsets to `values`.
    pub fn add_offsets(&self, block: &Block, sign: f64, values: &mut Cow<[f64]>) -> Result<()> {
        for offset in &self.design.offsets {
            crate::numeric::add_scaled(values.to_mut(), sign, &block.evaluate("the offset", offset)?);
        }
        Ok(())
    }

    /// The summarised columns: those of the fixed terms, then the response less the offsets.
    pub fn all<'b>(&self, block: &'b Block) -> Result<Columns<'b>> {
        let mut response = block.evaluate(&self.design.response_label, &self.design.response)?;
        self.add_offsets(block, -1.0, &mut response)?;
        let mut columns = self.fixed(block)?;
        columns.push(response);
        Ok(columns)
    }

    fn part<'b>(&self, part: Part, block: &'b Block) -> Result<Columns<'b>> {
        let factor = match &self.design.variables[part.variable] {
            Coded::Numbers(columns) => return columns.iter().map(|(name, e)| block.evaluate(name, e)).collect(),
            Coded::Decomposed(name, of) => return Ok(vec![block.evaluate(name, of)?]),
            Coded::Factor(factor) => factor,
        };
        let codes = block.codes(&factor.column);
        let levels: Vec<u32> = codes.iter().map(|&code| self.levels[part.variable][code as usize]).collect();
        if let Some(i) = levels.iter().position(|&level| level == MISSING) {
            fail!(
                Data,
                "{} has `{}` in the fixed factor `{}`, a level that the fit did not see; it knows {}",
                block.place(i),
                clip(block.source.labels(&factor.column).dictionary.label(codes[i])),
                factor.column,
                quoted_list(factor.levels.iter())
            );
        }
        let column = |j: usize| {
            let coding = factor.coding(part.contrasted, j);
            levels.iter().map(|&level| coding[level as usize]).collect()
        };
        Ok((0..factor.width(part.contrasted)).map(column).collect())
    }
}
