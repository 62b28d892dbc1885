//! A formula settled against the data: factor levels, codings, and the constants of `scale` and `poly`.

mod encoder;
mod hypotheses;
mod observed;
mod rows;
mod selection;

use std::ops::Range;

pub(crate) use encoder::Encoder;
pub(crate) use observed::Observed;
pub(crate) use rows::{BLOCK, Block, Rows};
pub(crate) use selection::{LeftOut, Selection};
use serde::{Deserialize, Serialize};

use crate::family::Outcome;
use crate::formula::{ContrastMatrix, Expression};
use crate::table::{ColumnUse, Dictionary, merged};
use crate::{Result, fail, limits};

pub(crate) const INTERCEPT: &str = "(Intercept)";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Design {
    pub response_label: String,
    pub response: Expression,
    pub failures: Option<Expression>,
    pub outcome: Option<Outcome>,
    pub offsets: Vec<Expression>,
    pub intercept: bool,
    pub variables: Vec<Coded>,
    pub terms: Vec<FixedTerm>,
    /// The terms before the bars, each once.
    pub slopes: Vec<FixedTerm>,
    /// The columns that make the cells: those of the random terms, then any other by which the residuals differ.
    pub groups: Vec<String>,
    pub random: Vec<RandomTerm>,
    /// A place in `groups`.
    pub residual_by: Option<usize>,
    pub weights: Option<String>,
    pub subset: Option<Expression>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct RandomTerm {
    pub groups: Vec<usize>,
    /// The term's columns, in sets whose effects are correlated. 0 is the constant, and the slopes' columns follow.
    pub blocks: Vec<Vec<usize>>,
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
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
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

    pub fn width_of(&self, terms: &[FixedTerm]) -> usize {
        terms.iter().fold(0, |width, term| width.saturating_add(self.term_width(term)))
    }

    /// The number of summarised columns: those of the fixed terms, those of the slopes, and the response. In
    /// a family other than the Gaussian, the offset and the squared response come before the slopes.
    pub fn width(&self) -> usize {
        let more = if self.outcome.is_some() { 3 } else { 1 };
        self.width_of(&self.terms).saturating_add(self.width_of(&self.slopes)).saturating_add(more)
    }

    /// Adds a term to the slopes if it is new, and gives its columns as [`RandomTerm`] counts them.
    pub fn add_slope(&mut self, term: FixedTerm) -> Result<Range<usize>> {
        let place = self.slopes.iter().position(|known| known.parts == term.parts).unwrap_or_else(|| {
            self.slopes.push(term);
            self.slopes.len() - 1
        });
        self.check_width()?;
        Ok(1 + self.width_of(&self.slopes[..place])..1 + self.width_of(&self.slopes[..=place]))
    }

    /// The names of the columns that random terms can have.
    pub fn effect_names(&self) -> Vec<String> {
        [INTERCEPT.to_owned()].into_iter().chain(self.slopes.iter().flat_map(|term| self.column_names(term))).collect()
    }

    pub fn check_width(&self) -> Result<()> {
        let widest = self.slopes.iter().max_by_key(|term| self.term_width(term));
        if let Some(term) = widest.filter(|_| self.width_of(&self.slopes) > limits::SLOPE_COLUMNS) {
            fail!(
                Limit,
                "the random slopes have {} columns, {} of them from `{label}`, and the limit is {}; give a factor with \
                 so many levels a term such as (1|group:{label})",
                self.width_of(&self.slopes),
                self.term_width(term),
                limits::SLOPE_COLUMNS,
                label = term.label
            );
        }
        let width = self.width_of(&self.terms).saturating_add(1);
        let widest = self.terms.iter().max_by_key(|term| self.term_width(term));
        if let Some(term) = widest.filter(|_| width > limits::MODEL_COLUMNS) {
            fail!(
                Limit,
                "the fixed part has {} model columns, {} of them from `{}`, and the limit is {}; \
                 make a factor with so many levels a random term, as in (1|group)",
                width,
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
        self.intercept || self.terms.iter().any(|term| self.sums_to_constant(term))
    }

    pub fn sums_to_constant(&self, term: &FixedTerm) -> bool {
        term.parts.iter().all(|part| !part.contrasted && matches!(self.variables[part.variable], Coded::Factor(_)))
    }

    /// The slopes that a random term has columns of.
    pub fn slopes_of(&self, term: usize) -> Vec<&FixedTerm> {
        let slopes = self.slope_of_each_column();
        self.random[term].blocks.iter().flatten().filter_map(|column| Some(slopes[column.checked_sub(1)?])).collect()
    }

    /// The term behind each of [`Self::effect_names`] but the constant.
    pub fn slope_of_each_column(&self) -> Vec<&FixedTerm> {
        self.slopes.iter().flat_map(|term| std::iter::repeat_n(term, self.term_width(term))).collect()
    }

    /// The rows that were fitted, among those that are complete in these columns.
    pub fn selection(&self, uses: Vec<ColumnUse>) -> Selection {
        Selection::complete_in(uses)
            .weighted_by(self.weights.clone())
            .with_trials(&self.response, &self.failures)
            .meeting(self.subset.clone())
    }

    /// The columns that the response reads.
    pub fn response_uses(&self) -> Vec<ColumnUse> {
        merged([&self.response].into_iter().chain(&self.failures).flat_map(Expression::uses))
    }

    /// The columns that these terms and the offsets read.
    pub fn uses_of<'t>(&self, terms: impl IntoIterator<Item = &'t FixedTerm>) -> Vec<ColumnUse> {
        let mut variables: Vec<usize> =
            terms.into_iter().flat_map(|term| &term.parts).map(|part| part.variable).collect();
        variables.sort_unstable();
        let offsets = self.offsets.iter().flat_map(Expression::uses);
        merged(variables.into_iter().flat_map(|v| self.variables[v].uses()).chain(offsets))
    }
}

impl Coded {
    pub fn uses(&self) -> Vec<ColumnUse> {
        match self {
            Self::Numbers(columns) => merged(columns.iter().flat_map(|(_, e)| e.uses())),
            Self::Factor(Factor { condition: Some(of), .. }) | Self::Decomposed(_, of) => of.uses(),
            Self::Factor(factor) => vec![ColumnUse::of_labels(&factor.column)],
        }
    }
}
