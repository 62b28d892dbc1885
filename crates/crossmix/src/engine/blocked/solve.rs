//! Applies `V⁻¹` to columns of cell means. The loops are over short rows, so each is compiled for the usual widths.

use rayon::prelude::*;

use super::structure::Role;
use super::system::System;
use crate::engine::scores::Products;
use crate::numeric::{Matrix, with_fixed_width};

/// Cells in one task.
const SHARE: usize = 8192;

/// Adds `scale` times row `from` of `source` to row `to` of `target`.
#[inline(always)]
fn add_row(width: usize, target: &mut [f64], to: usize, scale: f64, source: &[f64], from: usize) {
    let (target, source) = (&mut target[to * width..][..width], &source[from * width..][..width]);
    for j in 0..width {
        target[j] += scale * source[j];
    }
}

impl System<'_> {
    pub fn solve(&self, columns: &Matrix) -> Products {
        let (structure, width) = (self.structure, columns.columns());
        let (mut outer, mut dense) = self.reduce(columns);
        self.matrix.solve(dense.view_mut());
        // What the dense effects leave of each outer level's sum, and then what all the effects leave of each cell.
        outer.values_mut().par_chunks_mut(64 * width).enumerate().for_each(|(task, sums)| {
            with_fixed_width!(width, |width| {
                for i in 0..sums.len() / width {
                    for link in structure.links(64 * task + i) {
                        add_row(
                            width,
                            sums,
                            i,
                            -self.links[link],
                            dense.values(),
                            structure.link_positions[link] as usize,
                        );
                    }
                }
            })
        });
        let mut cells = Matrix::zeros(columns.rows(), width);
        cells.values_mut().par_chunks_mut(SHARE * width).enumerate().for_each(|(task, rows)| {
            rows.copy_from_slice(&columns.values()[SHARE * task * width..][..rows.len()]);
            with_fixed_width!(width, |width| {
                for (cell, row) in (SHARE * task..).zip(rows.chunks_exact_mut(width)) {
                    let level = structure.outer_of[cell] as usize;
                    add_row(width, row, 0, -self.spreads[level], outer.values(), level);
                    for &position in &structure.cell_positions[structure.slots(cell)] {
                        add_row(width, row, 0, -self.scales[position as usize], dense.values(), position as usize);
                    }
                    for value in row {
                        *value *= self.weights[cell];
                    }
                }
            })
        });
        // Summing the cells again would cancel when a variance is large. These identities do not.
        let of_role = |role: &Role| match *role {
            Role::Cell => None,
            Role::Outer => {
                Some(Matrix::from_fn(outer.rows(), width, |level, j| self.shrinkages[level] * outer[(level, j)]))
            }
            Role::Dense(d) => {
                let at = &structure.ordering.positions[d];
                Some(Matrix::from_fn(at.len(), width, |level, j| {
                    dense[(at[level] as usize, j)] / self.scales[at[level] as usize]
                }))
            }
        };
        Products { terms: structure.roles.iter().map(of_role).collect(), cells }
    }

    /// `columns' V⁻¹ columns`, for half the work of [`Self::solve`]. It loses as many digits as the ratio of the
    /// variances has, which suits the curvature but not the likelihood.
    pub fn quadratic(&self, columns: &Matrix) -> Matrix {
        let (outer, dense) = self.reduce(columns);
        let mut solved = dense.clone();
        self.matrix.solve(solved.view_mut());
        let mut quadratic = columns.weighted_gram(|cell| self.weights[cell]);
        quadratic.add_scaled(-1.0, &outer.weighted_gram(|level| self.spreads[level]));
        quadratic.add_scaled(-1.0, &dense.cross(&solved));
        quadratic
    }

    /// The weighted sums of the columns over the outer levels, and `Z'V₁⁻¹` times the columns.
    fn reduce(&self, columns: &Matrix) -> (Matrix, Matrix) {
        let (structure, width, values) = (self.structure, columns.columns(), columns.values());
        let (mut outer, mut dense) =
            (Matrix::zeros(structure.outer_levels(), width), Matrix::zeros(self.scales.len(), width));
        let (sums, right) = (outer.values_mut(), dense.values_mut());
        let mut over_outer = || {
            with_fixed_width!(width, |width| {
                for (cell, &level) in structure.outer_of.iter().enumerate() {
                    add_row(width, sums, level as usize, self.weights[cell], values, cell);
                }
            })
        };
        let mut over_dense = || {
            with_fixed_width!(width, |width| {
                for (cell, weight) in self.weights.iter().enumerate() {
                    for &position in &structure.cell_positions[structure.slots(cell)] {
                        add_row(width, right, position as usize, weight * self.scales[position as usize], values, cell);
                    }
                }
            })
        };
        if columns.rows() > SHARE {
            rayon::join(over_outer, over_dense)
        } else {
            (over_outer(), over_dense())
        };
        with_fixed_width!(width, |width| {
            for (level, spread) in self.spreads.iter().enumerate() {
                for link in structure.links(level) {
                    add_row(
                        width,
                        right,
                        structure.link_positions[link] as usize,
                        -spread * self.links[link],
                        sums,
                        level,
                    );
                }
            }
        });
        (outer, dense)
    }
}
