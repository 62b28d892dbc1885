//! A formula settled against the data: factor levels, codings, and the constants of `scale` and `poly`.

mod encoder;
mod hypotheses;
mod rows;
mod selection;

pub(crate) use encoder::Encoder;
pub(crate) use rows::{BLOCK, Block, Rows};
pub(crate) use selection::{LeftOut, Selection};
use serde::{Deserialize, Serialize};

use crate::formula::{ContrastMatrix, Expression};
use crate::table::{ColumnUse, Dictionary, add_use};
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
    pub subset: Option<Expression>,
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
    /// Its column of labels, unless it is the truth of a condition.
    pub column: String,
    pub condition: Option<Expression>,
    pub levels: Dictionary,
    /// `None` for treatment contrasts.
    pub contrasts: Option<ContrastMatrix>,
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

    /// The rows that were fitted, among those that are complete in these columns.
    pub fn selection(&self, uses: Vec<ColumnUse>) -> Selection {
        Selection::complete_in(uses).meeting(self.subset.clone())
    }

    /// The columns that the fixed terms and offsets read.
    pub fn fixed_uses(&self) -> Vec<ColumnUse> {
        let mut all = Vec::new();
        let of_variable = |variable: &Coded| match variable {
            Coded::Numbers(columns) => columns.iter().flat_map(|(_, e)| e.uses()).collect(),
            Coded::Factor(Factor { condition: Some(of), .. }) | Coded::Decomposed(_, of) => of.uses(),
            Coded::Factor(factor) => vec![ColumnUse::of_labels(&factor.column)],
        };
        let offsets = self.offsets.iter().flat_map(Expression::uses);
        self.variables.iter().flat_map(of_variable).chain(offsets).for_each(|new| add_use(&mut all, new));
        all
    }
}
