//! What an evaluation knows about each level. Levels are placed as `Groups::score_row` says.

use crate::numeric::Matrix;

/// One value for each random term, and one for the units, which serves the residual.
#[derive(Clone)]
pub(crate) struct ByTerm<T> {
    pub units: T,
    /// `None` for a term whose levels are the units.
    pub(super) terms: Vec<Option<T>>,
}

impl<T> ByTerm<T> {
    pub fn of(&self, term: usize) -> &T {
        self.terms[term].as_ref().unwrap_or(&self.units)
    }
}

/// `Z_k'V⁻¹T`, a row for each column of each level.
pub(crate) type Products = ByTerm<Matrix>;

/// Each level's own block of `Z_k'V⁻¹Z_k`.
pub(crate) type Diagonals = ByTerm<Vec<f64>>;

impl Diagonals {
    /// `tr(V⁻¹V_k)`, for the parameter between two columns of a term of this width.
    pub(super) fn trace(&self, term: usize, width: usize, [a, b]: [usize; 2]) -> f64 {
        self.of(term).iter().skip(a * width + b).step_by(width * width).sum::<f64>() * if a == b { 1.0 } else { 2.0 }
    }
}

#[derive(Clone)]
pub(crate) struct LevelScores {
    pub products: Products,
    pub diagonals: Diagonals,
}
