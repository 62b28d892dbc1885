//! Balanced data, whose V has five eigenspaces: the strata (paper, section 2).

use super::groups::Groups;
use crate::components::{Components, Variances};
use crate::numeric::Matrix;

/// Which random terms are the rows, the columns and the cells of a complete, evenly filled grid.
/// A term that is absent has variance zero, and its stratum is pooled with the next finer one.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub row: Option<usize>,
    pub column: Option<usize>,
    pub cell: Option<usize>,
}

/// A variable's cell means, split as in the paper's section 2.
pub(crate) struct Parts {
    pub grand: f64,
    pub row: Vec<f64>,
    pub column: Vec<f64>,
    pub cell: Vec<f64>,
}

impl Layout {
    pub fn find(groups: &Groups) -> Option<Self> {
        let (cells, cell) = (groups.cells.len(), groups.cell_term());
        if !groups.is_plain() || groups.counts.iter().any(|&count| count != groups.counts[0]) {
            return None;
        }
        match (0..groups.terms.len()).filter(|&k| Some(k) != cell).collect::<Vec<_>>()[..] {
            [] => Some(Self { row: cell, column: None, cell: None }),
            [row] => {
                let sizes = groups.terms[row].totals(|_| 1.0);
                sizes.iter().all(|&size| size == sizes[0]).then_some(Self { row: Some(row), column: None, cell })
            }
            [row, column] if groups.terms[row].levels() * groups.terms[column].levels() == cells => {
                let (a, b) = (&groups.terms[row], &groups.terms[column]);
                let mut filled = vec![false; cells];
                a.level_of
                    .iter()
                    .zip(&b.level_of)
                    .for_each(|(&i, &j)| filled[i as usize * b.levels() + j as usize] = true);
                filled.iter().all(|&filled| filled).then_some(Self { row: Some(row), column: Some(column), cell })
            }
            _ => None,
        }
    }

    pub fn split(&self, groups: &Groups, mut cell: Vec<f64>) -> Parts {
        let cells = cell.len() as f64;
        let grand = cell.iter().sum::<f64>() / cells;
        cell.iter_mut().for_each(|value| *value -= grand);
        let mut sweep = |term: Option<usize>| {
            let Some(term) = term.map(|k| &groups.terms[k]) else { return Vec::new() };
            let share = term.levels() as f64 / cells;
            let means = term.totals(|c| cell[c] * share);
            cell.iter_mut().zip(&term.level_of).for_each(|(value, &level)| *value -= means[level as usize]);
            means
        };
        Parts { grand, row: sweep(self.row), column: sweep(self.column), cell }
    }

    /// `V⁻¹` times a variable, summed in each cell, less a constant. Each part is over its stratum's eigenvalue.
    pub fn scores(&self, groups: &Groups, parts: &Parts, variances: &Variances) -> Vec<f64> {
        let share = |k: usize| variances[k] * groups.observations / groups.terms[k].levels() as f64;
        let of_cells = variances.residual() + self.cell.map_or(0.0, share);
        let mut scores: Vec<f64> = parts.cell.iter().map(|part| groups.counts[0] * part / of_cells).collect();
        for (k, part) in
            [(self.row, &parts.row), (self.column, &parts.column)].into_iter().filter_map(|(k, part)| Some((k?, part)))
        {
            let scale = groups.counts[0] / (of_cells + share(k));
            scores
                .iter_mut()
                .zip(&groups.terms[k].level_of)
                .for_each(|(score, &level)| *score += scale * part[level as usize]);
        }
        scores
    }

    /// The within, cell, row, column and mean strata. Some may have no degrees of freedom.
    pub(super) fn strata(&self, groups: &Groups, means: &Matrix, within: &Matrix) -> [Stratum; 5] {
        let (n, cells) = (groups.observations, groups.cells.len() as f64);
        let parts: Vec<Parts> = (0..means.columns()).map(|j| self.split(groups, means.column(j))).collect();
        let levels = |term: Option<usize>| term.map_or(1.0, |k| groups.terms[k].levels() as f64);
        let stratum = |df: f64, terms: &[Option<usize>], products: Matrix| {
            let multiplier = |k: usize| if terms.contains(&Some(k)) { n / levels(Some(k)) } else { 0.0 };
            Stratum { df, multipliers: Components::new((0..groups.terms.len()).map(multiplier), 1.0), products }
        };
        let products = |part: fn(&Parts) -> &[f64]| {
            let mut values = Matrix::with_room(parts.len(), part(&parts[0]).len());
            parts.iter().for_each(|parts| values.push_row(part(parts).iter().copied()));
            values.row_products().scaled(n / values.columns().max(1) as f64)
        };
        let (g, h) = (levels(self.row), levels(self.column));
        [
            stratum(n - cells, &[], within.clone()),
            stratum(cells - g - h + 1.0, &[self.cell], products(|parts| &parts.cell)),
            stratum(g - 1.0, &[self.cell, self.row], products(|parts| &parts.row)),
            stratum(h - 1.0, &[self.cell, self.column], products(|parts| &parts.column)),
            stratum(1.0, &[self.cell, self.row, self.column], products(|parts| std::slice::from_ref(&parts.grand))),
        ]
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Stratum {
    pub df: f64,
    /// The eigenvalue of V here is `multipliers · variances`.
    pub multipliers: Components<f64>,
    /// The cross-products of `[X y]` in this stratum.
    pub products: Matrix,
}
