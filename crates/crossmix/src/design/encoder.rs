//! Blocks of rows to model columns.

use std::borrow::Cow;

use super::rows::{Block, Rows};
use super::{Coded, Design, Factor, FixedTerm, Observed, Part, combinations};
use crate::names::{clip, quoted_list};
use crate::table::{MISSING, match_levels};
use crate::{Result, fail};

/// Turns blocks of one table's rows into model columns.
pub(crate) struct Encoder<'d> {
    design: &'d Design,
    /// For each factor, the level of each of the table's codes.
    levels: Vec<Vec<u32>>,
}

type Columns<'b> = Vec<Cow<'b, [f64]>>;

impl<'d> Encoder<'d> {
    pub fn new(design: &'d Design, rows: &Rows) -> Self {
        let recode = |variable: &Coded| match variable {
            Coded::Factor(Factor { column, levels, condition: None, .. }) if rows.has_labels(column) => {
                match_levels(&rows.labels(column).dictionary, levels)
            }
            _ => Vec::new(),
        };
        Self { design, levels: design.variables.iter().map(recode).collect() }
    }

    /// The columns of the fixed terms.
    pub fn fixed<'b>(&self, block: &'b Block) -> Result<Columns<'b>> {
        self.of_terms(&self.design.terms, block)
    }

    pub fn of_terms<'b>(&self, terms: &[FixedTerm], block: &'b Block) -> Result<Columns<'b>> {
        let mut columns = Vec::new();
        for term in terms {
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

    /// The summarised columns: those of the fixed terms, those of the slopes, and the response less the offsets.
    pub fn all<'b>(&self, block: &'b Block) -> Result<Columns<'b>> {
        let mut response = block.evaluate(&self.design.response_label, &self.design.response)?;
        self.add_offsets(block, -1.0, &mut response)?;
        let mut columns = self.fixed(block)?;
        columns.extend(self.of_terms(&self.design.slopes, block)?);
        columns.push(response);
        Ok(columns)
    }

    /// The summarised columns in another family: the offset and the squared response follow the fixed terms.
    pub fn with_observed<'b>(&self, block: &'b Block, observed: &'b Observed) -> Result<Columns<'b>> {
        let (mut columns, mut offset) = (self.fixed(block)?, vec![0.0; block.length].into());
        self.add_offsets(block, 1.0, &mut offset)?;
        columns.extend([offset, observed.means.iter().map(|mean| mean * mean).collect()]);
        columns.extend(self.of_terms(&self.design.slopes, block)?);
        columns.push(Cow::Borrowed(&observed.means));
        Ok(columns)
    }

    fn part<'b>(&self, part: Part, block: &'b Block) -> Result<Columns<'b>> {
        let factor = match &self.design.variables[part.variable] {
            Coded::Numbers(columns) => return columns.iter().map(|(name, e)| block.evaluate(name, e)).collect(),
            Coded::Decomposed(name, of) => return Ok(vec![block.evaluate(name, of)?]),
            Coded::Factor(factor) => factor,
        };
        let levels = self.levels(part.variable, factor, block)?;
        let column = |j: usize| {
            let coding = factor.coding(part.contrasted, j);
            levels.iter().map(|&level| coding[level as usize]).collect()
        };
        Ok((0..factor.width(part.contrasted)).map(column).collect())
    }

    fn levels(&self, variable: usize, factor: &Factor, block: &Block) -> Result<Vec<u32>> {
        if let Some(condition) = &factor.condition {
            return Ok(block
                .evaluate(&factor.label, condition)?
                .iter()
                .map(|&truth| u32::from(truth != 0.0))
                .collect());
        }
        let codes = block.codes(&factor.column);
        let levels: Vec<u32> = codes.iter().map(|&code| self.levels[variable][code as usize]).collect();
        if let Some(i) = levels.iter().position(|&level| level == MISSING) {
            fail!(
                Data,
                "{} has `{}` in the factor `{}`, a level that the fit did not see; it knows {}",
                block.place(i),
                clip(block.source.labels(&factor.column).dictionary.label(codes[i])),
                factor.column,
                quoted_list(factor.levels.iter())
            );
        }
        Ok(levels)
    }
}
