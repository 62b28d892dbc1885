//! The covariance of the cell means at given variances, factored.

use std::ops::Range;

use faer::Mat;
use rayon::prelude::*;

use super::arrow::Arrow;
use super::dense;
use super::structure::{Role, Structure};
use crate::components::Variances;
use crate::numeric::log_product;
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

impl<'s> System<'s> {
    pub fn new(structure: &'s Structure, counts: &[f64], variances: &Variances, watch: &Watch) -> Result<Option<Self>> {
        let (cell_variance, outer_variance) =
            (structure.variance(Role::Cell, variances), structure.variance(Role::Outer, variances));
        let residual = variances.residual();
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
}
