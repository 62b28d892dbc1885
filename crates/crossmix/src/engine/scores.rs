//! What an evaluation knows about each level. Rows are placed as `Groups::score_row` says.

use crate::numeric::Matrix;

/// One value for each random term, with the cells' serving for the term whose levels they are, and for the residual.
#[derive(Clone)]
pub(crate) struct ByTerm<T> {
    pub cells: T,
    /// `None` for the term whose levels are the cells.
    pub(super) terms: Vec<Option<T>>,
}

impl<T> ByTerm<T> {
    pub fn of(&self, term: usize) -> &T {
        self.terms[term].as_ref().unwrap_or(&self.cells)
    }
}

/// `Z_k'V⁻¹T`, a row for each level.
pub(crate) type Products = ByTerm<Matrix>;

/// The diagonal of `Z_k'V⁻¹Z_k`.
pub(crate) type Diagonals = ByTerm<Vec<f64>>;

#[derive(Clone)]
pub(crate) struct LevelScores {
    pub products: Products,
    pub diagonals: Diagonals,
}
