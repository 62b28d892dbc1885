//! What the inverse of the dense block gives: each unit's and each level's part of the traces.

use super::links::Links;
use super::structure::{Role, Sizes, with_sizes};
use super::system::System;
use super::tiles::in_tiles;
use crate::engine::scores::Diagonals;
use crate::engine::small::{sandwich, transpose, upper_times, with_block_size};
use crate::numeric::{Matrix, dot, pairs};
use crate::{Result, Watch, threads};

/// A level's posterior variance above this share of its prior one leaves too few digits in their difference.
const MOSTLY_PRIOR: f64 = 0.9;
/// The units are cut into at most this many tasks, of at least this many each.
const TASKS: usize = 8;
const LEAST_SHARE: usize = 4096;

/// A system with the parts of its inverse that the diagonals need.
pub(crate) struct Inverted<'s> {
    /// Its matrix now holds `S⁻¹`, unless those parts were found by strips.
    pub system: System<'s>,
    /// `C S⁻¹`.
    pub(super) images: Links<'s>,
    /// For each outer level, its block of `C S⁻¹ C'`.
    pub(super) quadratics: Vec<f64>,
    /// Each dense position's entries of `S⁻¹` with the columns of its own level, in rows as long as a unit's slots.
    own: Matrix,
}

impl<'s> System<'s> {
    /// By the quicker way.
    pub fn invert(self, watch: &Watch) -> Result<Inverted<'s>> {
        if !self.structure.by_strips {
            return self.invert_whole(watch);
        }
        let (images, own) = self.links.images_by_strips(self.matrix.border().1, watch)?;
        Ok(Inverted::new(self, images, own))
    }

    /// Leaves every entry of `S⁻¹` in the matrix.
    pub(super) fn invert_whole(mut self, watch: &Watch) -> Result<Inverted<'s>> {
        self.matrix.invert(watch)?;
        let mut own = Matrix::zeros(self.structure.size(), self.structure.depth());
        for (first, size) in self.structure.dense_levels() {
            for (a, b) in pairs(size) {
                let entry = self.matrix.entry(first + a, first + b);
                (own[(first + a, b)], own[(first + b, a)]) = (entry, entry);
            }
        }
        let images = self.links.images(&self.matrix);
        Ok(Inverted::new(self, images, own))
    }
}

impl<'s> Inverted<'s> {
    fn new(system: System<'s>, images: Links<'s>, own: Matrix) -> Self {
        let (mut quadratics, size) = (vec![0.0; system.halves.len()], system.structure.outer_width);
        threads::chunks(&mut quadratics, size * size, |level, block| {
            for (a, b) in pairs(size) {
                let entry = crate::summary::long_dot(system.links.row(level, a), images.row(level, b));
                (block[a * size + b], block[b * size + a]) = (entry, entry);
            }
        });
        Self { system, images, quadratics, own }
    }

    /// The first `cells` units are the cells' means.
    pub fn diagonals(&self, cells: usize) -> Diagonals {
        let structure = self.system.structure;
        let mut units = vec![0.0; self.system.weights.len()];
        let share = units.len().div_ceil(TASKS).max(LEAST_SHARE);
        let of_share = |task: usize, diagonals: &mut [f64]| {
            with_sizes!(structure, |sizes| self.of_units(sizes, task * share, diagonals))
        };
        let parts: Vec<Vec<f64>> = threads::chunks(&mut units, share, of_share);
        let explained: Vec<f64> = (0..structure.size()).map(|at| parts.iter().map(|part| part[at]).sum()).collect();
        let of_term = |(k, role): (usize, &Role)| match *role {
            Role::Cell => (cells < units.len()).then(|| units[..cells].to_vec()),
            Role::Outer => Some(self.unscaled(k, with_block_size!(structure.outer_width, |size| self.of_outer(size)))),
            Role::Dense(d) => Some(self.unscaled(k, self.of_dense(d, &explained))),
        };
        Diagonals { terms: structure.roles.iter().enumerate().map(of_term).collect(), units }
    }

    /// Writes the diagonal of `V⁻¹` for the units from `first` on, and gives their part of the diagonal of `(S − I)S⁻¹`.
    #[inline(always)]
    fn of_units(&self, sizes: Sizes, first: usize, diagonals: &mut [f64]) -> Vec<f64> {
        let System { structure, weights, values, matrix, .. } = &self.system;
        let (Sizes { outer: size, depth, .. }, slot_links) = (sizes, structure.slot_links());
        let (mut explained, mut whitened) = (vec![0.0; structure.size()], vec![0.0; size]);
        let levels = &structure.outer_of[first..][..diagonals.len()];
        for place in in_tiles(levels, structure.outer_levels(), self.images.values.len()).into_iter().flatten() {
            let unit = first + place;
            let ((outer, dense), level) =
                (values.part(unit, 0, size + depth).split_at(size), structure.outer_of[unit] as usize);
            let (half, quadratic) =
                (self.system.half(size, level), &self.quadratics[level * size * size..][..size * size]);
            for a in 0..size {
                whitened[a] = dot(&half[a * size..][..size], outer);
            }
            // The conditional variance of the sum of the unit's outer and dense effects.
            let mut variance = 0.0;
            for a in 0..size {
                variance += whitened[a] * (whitened[a] + dot(&quadratic[a * size..][..size], &whitened));
            }
            let (images, count) = (structure.link_values(level).start, structure.link_count(level));
            let (positions, links) =
                (structure.unit_positions(depth, unit), &slot_links[unit * depth..(unit + 1) * depth]);
            for slot in 0..depth {
                let (position, siblings, mut image) =
                    (positions[slot] as usize, structure.siblings_of(sizes, slot), 0.0);
                for (a, value) in whitened.iter().enumerate() {
                    image += value * self.images.values[images + a * count + links[slot] as usize];
                }
                let mut row = dot(&dense[siblings.clone()], &self.own.values()[position * depth..][..depth]);
                for other in (0..siblings.start).chain(siblings.end..depth) {
                    row += dense[other] * matrix.entry(position, positions[other] as usize);
                }
                variance += dense[slot] * (row - 2.0 * image);
                explained[position] += weights[unit] * dense[slot] * (row - image);
            }
            diagonals[place] = weights[unit] - weights[unit] * weights[unit] * variance;
        }
        explained
    }

    /// For each outer level, the identity less the conditional covariance of its scaled effects.
    #[inline(always)]
    fn of_outer(&self, size: usize) -> Vec<f64> {
        let (mut blocks, mut alone) = (self.quadratics.clone(), vec![0.0; size * size]);
        for (level, block) in blocks.chunks_exact_mut(size * size).enumerate() {
            let (half, totals) = (self.system.half(size, level), &self.system.totals[level * size * size..]);
            upper_times(size, half, block);
            transpose(size, block);
            upper_times(size, half, block);
            // The covariance given the dense effects is `(I + totals)⁻¹`. Times `totals` it is 1 less itself, with
            // nothing to cancel when the variance is small.
            alone[..size * size].copy_from_slice(half);
            upper_times(size, half, &mut alone[..size * size]);
            for (a, b) in (0..size).flat_map(|a| (0..size).map(move |b| (a, b))) {
                let with_totals = || (0..size).map(|c| alone[a * size + c] * totals[a.max(c) * size + a.min(c)]).sum();
                block[a * size + b] = if a == b { with_totals() } else { -alone[a * size + b] } - block[a * size + b];
            }
        }
        blocks
    }

    /// The same for each level of a dense term. On the diagonal there are two equal forms: the first cancels when the
    /// variance is small, the second when it is large.
    fn of_dense(&self, d: usize, explained: &[f64]) -> Vec<f64> {
        let structure = self.system.structure;
        let (size, mut blocks) = (self.system.roots[structure.dense[d]].lambda.rows(), Vec::new());
        for (first, a) in
            structure.ordering.positions[d].iter().flat_map(|&first| (0..size).map(move |a| (first as usize, a)))
        {
            let entry = |(b, &covariance): (usize, &f64)| match a == b {
                true if covariance < MOSTLY_PRIOR => 1.0 - covariance,
                true => explained[first + a],
                false => -covariance,
            };
            blocks.extend(self.own.row(first + a)[..size].iter().enumerate().map(entry));
        }
        blocks
    }

    fn unscaled(&self, term: usize, mut blocks: Vec<f64>) -> Vec<f64> {
        let unscaling = &self.system.roots[term].unscaling;
        let mut scratch = vec![0.0; unscaling.values().len()];
        with_block_size!(unscaling.rows(), |size| {
            for block in blocks.chunks_exact_mut(size * size) {
                sandwich(size, unscaling.values(), block, &mut scratch[..size * size]);
            }
        });
        blocks
    }
}
