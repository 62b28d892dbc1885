//! The covariance of the cell means at given variances, factored.

use std::ops::Range;

use faer::Mat;
use rayon::prelude::*;

use super::arrow::Arrow;
use super::dense;
use super::structure::{Role, Structure};
use crate::numeric::{Matrix, add_scaled, log_product, with_fixed_width};
use crate::{Result, Watch};

/// Stands for a variance of zero in the dense block. Every quantity there is then computed to full relative
/// accuracy and can be divided by the variance again, so zero needs no case of its own.
const ALMOST_ZERO: f64 = 1e-60;
/// Outer levels in one matrix product.
pub(super) const SLAB: usize = 256;

/// With `W` the weights, `V₁ = W⁻¹ + (outer term)`, and `Z` the dense terms scaled by their standard deviations,
/// this is the factor of `S = I + Z'V₁⁻¹Z`.
pub(crate) struct System<'s> {
    pub(super) structure: &'s Structure,
    pub(super) cell_variance: f64,
    /// The precision of each cell's mean about the sum of its other effects.
    pub(super) weights: Vec<f64>,
    /// Each outer level's total weight, and the variance of its effect given the dense ones.
    pub(super) totals: Vec<f64>,
    pub(super) spreads: Vec<f64>,
    /// The share of an outer level's mean that its effect leaves unexplained.
    pub(super) shrinkages: Vec<f64>,
    /// The standard deviation at each dense position.
    pub(super) scales: Vec<f64>,
    /// Each link's total weight, times its position's scale.
    pub(super) links: Vec<f64>,
    pub(super) matrix: Arrow<'s>,
    /// That of the covariance of the cell means.
    pub log_determinant: f64,
}

/// `Z_k'V⁻¹T` for each term, a row for each level.
#[derive(Clone)]
pub(crate) struct Products {
    /// For the cells, which also serve for the residual.
    pub cells: Matrix,
    /// `None` for the term whose levels are the cells; its rows are those of `cells`, in cell order.
    terms: Vec<Option<Matrix>>,
}

impl Products {
    pub fn of(&self, term: usize) -> &Matrix {
        self.terms[term].as_ref().unwrap_or(&self.cells)
    }
}

impl<'s> System<'s> {
    pub fn new(structure: &'s Structure, counts: &[f64], variances: &[f64], watch: &Watch) -> Result<Option<Self>> {
        let (cell_variance, outer_variance) =
            (structure.variance(Role::Cell, variances), structure.variance(Role::Outer, variances));
        let residual = variances[variances.len() - 1];
        let weights: Vec<f64> = counts.iter().map(|count| count / (cell_variance * count + residual)).collect();
        let mut scales = vec![0.0; structure.ordering.shape.size()];
        for (d, positions) in structure.ordering.positions.iter().enumerate() {
            let scale = structure.variance(Role::Dense(d), variances).max(ALMOST_ZERO).sqrt();
            positions.iter().for_each(|&position| scales[position as usize] = scale);
        }
        let (mut totals, mut links) = (vec![0.0; structure.outer_levels()], vec![0.0; structure.link_positions.len()]);
        let (mut matrix, mut diagonal) = (Arrow::zeros(&structure.ordering.shape), vec![1.0; scales.len()]);
        for (cell, &weight) in weights.iter().enumerate() {
            totals[structure.outer_of[cell] as usize] += weight;
            let slots = structure.slots(cell);
            for slot in slots.clone() {
                let position = structure.cell_positions[slot] as usize;
                let scaled = weight * scales[position];
                links[structure.cell_links[slot] as usize] += scaled;
                diagonal[position] += scaled * scales[position];
                for &other in &structure.cell_positions[slots.start..slot] {
                    matrix.add(position, other as usize, scaled * scales[other as usize]);
                }
            }
        }
        let shrinkages: Vec<f64> = totals.iter().map(|total| 1.0 / (1.0 + outer_variance * total)).collect();
        let spreads = shrinkages.iter().map(|shrinkage| outer_variance * shrinkage).collect();
        let log_determinant = -log_product(&weights) - log_product(&shrinkages);
        let mut system = Self {
            structure,
            cell_variance,
            weights,
            totals,
            spreads,
            shrinkages,
            scales,
            links,
            matrix,
            log_determinant,
        };
        system.eliminate(&diagonal);
        Ok(system.matrix.factor(watch)?.map(|dense| Self { log_determinant: log_determinant + dense, ..system }))
    }

    /// The links of some outer levels as dense columns, each times `scale(level)`.
    pub(super) fn slab(&self, levels: Range<usize>, scale: impl Fn(usize) -> f64) -> Mat<f64> {
        let mut slab = Mat::zeros(self.scales.len(), levels.len());
        for (j, level) in levels.enumerate() {
            let (column, scale) = (slab.col_as_slice_mut(j), scale(level));
            self.structure
                .links(level)
                .for_each(|link| column[self.structure.link_positions[link] as usize] = scale * self.links[link]);
        }
        slab
    }

    /// Adds the diagonal, and subtracts each outer level's `spread · links links'`: the Schur complement.
    fn eliminate(&mut self, diagonal: &[f64]) {
        let (structure, shape) = (self.structure, &self.structure.ordering.shape);
        if structure.well_filled {
            diagonal.iter().enumerate().for_each(|(position, value)| self.matrix.add(position, position, *value));
            for start in (0..structure.outer_levels()).step_by(SLAB) {
                let slab =
                    self.slab(start..structure.outer_levels().min(start + SLAB), |level| self.spreads[level].sqrt());
                dense::subtract_gram(self.matrix.corner_mut(), slab.as_ref());
            }
            return;
        }
        // A column at a time, so that the scattered writes stay in the cache and threads never share one.
        let (links, spreads) = (&self.links, &self.spreads);
        self.matrix.columns_mut().into_par_iter().with_min_len(32).enumerate().for_each(|(position, column)| {
            let first_row = shape.first_row(position);
            column[position - first_row] += diagonal[position];
            for &(link, level) in &structure.by_position[structure.links_at(position)] {
                let (link, level) = (link as usize, level as usize);
                let (all, border) = (structure.links(level), structure.border_starts[level]);
                let scale = spreads[level] * links[link];
                let mut scatter = |range: Range<usize>| {
                    for (&row, value) in structure.link_positions[range.clone()].iter().zip(&links[range]) {
                        column[row as usize - first_row] -= scale * value;
                    }
                };
                if position < shape.local {
                    scatter(link..border);
                } else {
                    scatter(all.start..border);
                    scatter(link..all.end);
                }
            }
        });
    }

    /// Applies `V⁻¹` to columns of cell means, and sums the result over each term's levels.
    pub fn solve(&self, mut cells: Matrix) -> Products {
        let (structure, width) = (self.structure, cells.columns());
        let (outer, dense) = with_fixed_width!(width, |width| self.sweep(cells.values_mut(), width));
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

    /// Replaces the cells' rows with `V⁻¹` times them. Gives the outer levels' weighted sums of what the dense
    /// effects leave, and the dense effects in units of their standard deviations.
    #[inline(always)]
    fn sweep(&self, cells: &mut [f64], width: usize) -> (Matrix, Matrix) {
        let structure = self.structure;
        let (mut outer, mut dense) =
            (Matrix::zeros(structure.outer_levels(), width), Matrix::zeros(self.scales.len(), width));
        let row = |i: u32| i as usize * width..(i as usize + 1) * width;
        let links = |level: usize| {
            structure.link_positions[structure.links(level)].iter().zip(&self.links[structure.links(level)])
        };
        let (sums, right) = (outer.values_mut(), dense.values_mut());
        for (cell, ((values, &weight), &level)) in
            cells.chunks_exact(width).zip(&self.weights).zip(&structure.outer_of).enumerate()
        {
            add_scaled(&mut sums[row(level)], weight, values);
            for &position in &structure.cell_positions[structure.slots(cell)] {
                add_scaled(&mut right[row(position)], weight * self.scales[position as usize], values);
            }
        }
        for (level, (sums, spread)) in sums.chunks_exact(width).zip(&self.spreads).enumerate() {
            links(level).for_each(|(&position, link)| add_scaled(&mut right[row(position)], -spread * link, sums));
        }
        self.matrix.solve(dense.view_mut());
        for (level, sums) in outer.values_mut().chunks_exact_mut(width).enumerate() {
            links(level).for_each(|(&position, link)| add_scaled(sums, -link, &dense.values()[row(position)]));
        }
        for (cell, ((values, &weight), &level)) in
            cells.chunks_exact_mut(width).zip(&self.weights).zip(&structure.outer_of).enumerate()
        {
            add_scaled(values, -self.spreads[level as usize], &outer.values()[row(level)]);
            for &position in &structure.cell_positions[structure.slots(cell)] {
                add_scaled(values, -self.scales[position as usize], &dense.values()[row(position)]);
            }
            values.iter_mut().for_each(|value| *value *= weight);
        }
        (outer, dense)
    }
}
