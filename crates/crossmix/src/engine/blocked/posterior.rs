//! What the inverse of the dense block gives: exact traces, and the conditional variances of the effects.

use std::ops::Range;

use faer::Mat;
use faer::linalg::matmul::matmul;
use rayon::prelude::*;

use super::structure::Role;
use super::system::{SLAB, System};
use crate::engine::interface::Posterior;
use crate::engine::scores::Diagonals;
use crate::numeric::dot;
use crate::{Result, Watch};

/// A level's posterior variance above this share of its prior one leaves too few digits in their difference.
const MOSTLY_PRIOR: f64 = 0.9;

/// A system with its dense block inverted.
pub(crate) struct Inverted<'s> {
    /// Its matrix now holds `S⁻¹`.
    system: System<'s>,
    /// For each link, the entry at its position of `S⁻¹ · links`, over the links of its outer level.
    images: Vec<f64>,
    /// For each outer level, `links' S⁻¹ links`.
    quadratics: Vec<f64>,
}

/// `Σ values[i] · column[rows[i] − first_row]`, in four sums so that the loads overlap.
#[inline]
fn gather(column: &[f64], first_row: usize, rows: &[u32], values: &[f64]) -> f64 {
    let ((rows4, rows1), (values4, values1)) = (rows.as_chunks::<4>(), values.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (rows, values) in rows4.iter().zip(values4) {
        (0..4).for_each(|lane| sums[lane] += values[lane] * column[rows[lane] as usize - first_row]);
    }
    rows1.iter().zip(values1).for_each(|(&row, value)| sums[0] += value * column[row as usize - first_row]);
    (sums[0] + sums[1]) + (sums[2] + sums[3])
}

impl<'s> System<'s> {
    pub fn invert(mut self, watch: &Watch) -> Result<Inverted<'s>> {
        self.matrix.invert(watch)?;
        let images = if self.structure.well_filled { self.images_by_product() } else { self.images_by_gather() };
        let quadratic = |links: Range<usize>| dot(&self.links[links.clone()], &images[links]);
        let quadratics =
            (0..self.structure.outer_levels()).map(|level| quadratic(self.structure.links(level))).collect();
        Ok(Inverted { system: self, images, quadratics })
    }

    fn images_by_product(&self) -> Vec<f64> {
        let structure = self.structure;
        let of_slab = |start: usize| {
            let levels = start..structure.outer_levels().min(start + SLAB);
            let mut product = Mat::<f64>::zeros(self.scales.len(), levels.len());
            matmul(
                product.as_mut(),
                faer::Accum::Replace,
                self.matrix.border().1,
                self.slab(levels.clone(), |_| 1.0),
                1.0,
                faer::Par::Seq,
            );
            let mut images = Vec::new();
            for (j, level) in levels.enumerate() {
                let column = product.col_as_slice(j);
                images.extend(
                    structure.link_positions[structure.links(level)].iter().map(|&position| column[position as usize]),
                );
            }
            images
        };
        (0..structure.outer_levels()).into_par_iter().step_by(SLAB).map(of_slab).collect::<Vec<_>>().concat()
    }

    fn images_by_gather(&self) -> Vec<f64> {
        let (structure, shape) = (self.structure, &self.structure.ordering.shape);
        let of_position = |position: usize| {
            let (column, first_row) = (self.matrix.column(position), shape.first_row(position));
            structure.by_position[structure.links_at(position)].iter().map(move |&(_, level)| {
                let links = structure.links(level as usize);
                let stored = if position < shape.local { structure.border_starts[level as usize] } else { links.end };
                let across = |link: usize| {
                    self.links[link] * self.matrix.column(structure.link_positions[link] as usize)[position]
                };
                gather(
                    column,
                    first_row,
                    &structure.link_positions[links.start..stored],
                    &self.links[links.start..stored],
                ) + (stored..links.end).map(across).sum::<f64>()
            })
        };
        let pieces = (0..shape.size()).into_par_iter().with_min_len(32).flat_map_iter(of_position).collect_vec_list();
        let mut images = vec![0.0; self.links.len()];
        structure
            .by_position
            .iter()
            .zip(pieces.iter().flatten())
            .for_each(|(&(link, _), image)| images[link as usize] = *image);
        images
    }
}

impl Inverted<'_> {
    pub fn diagonals(&self) -> Diagonals {
        let System { structure, weights, spreads, scales, matrix, .. } = &self.system;
        let own: Vec<f64> = (0..scales.len()).map(|position| matrix.entry(position, position)).collect();
        let mut summed = vec![0.0; scales.len()];
        let mut cells = Vec::with_capacity(weights.len());
        for (cell, weight) in weights.iter().enumerate() {
            let (level, slots) = (structure.outer_of[cell] as usize, structure.slots(cell));
            let spread = spreads[level];
            // The conditional variance of the sum of the cell's outer and dense effects.
            let mut variance = spread + spread * spread * self.quadratics[level];
            for slot in slots.clone() {
                let (position, image) =
                    (structure.cell_positions[slot] as usize, self.images[structure.cell_links[slot] as usize]);
                let entry = |other: usize| {
                    scales[other] * if other == position { own[other] } else { matrix.entry(position, other) }
                };
                let row: f64 = structure.cell_positions[slots.clone()].iter().map(|&other| entry(other as usize)).sum();
                variance += scales[position] * (row - 2.0 * spread * image);
                summed[position] += weight * (row - spread * image);
            }
            cells.push(weight - weight * weight * variance);
        }
        // Two equal forms: the first cancels when the variance is small, the second when it is large.
        let dense = |at: usize| {
            if own[at] < MOSTLY_PRIOR { (1.0 - own[at]) / scales[at].powi(2) } else { summed[at] / scales[at] }
        };
        let outer = |level: usize| {
            let shrinkage = self.system.shrinkages[level];
            shrinkage * (self.system.totals[level] - shrinkage * self.quadratics[level])
        };
        let of_role = |role: &Role| match *role {
            Role::Cell => None,
            Role::Outer => Some((0..spreads.len()).map(outer).collect()),
            Role::Dense(d) => Some(structure.ordering.positions[d].iter().map(|&at| dense(at as usize)).collect()),
        };
        Diagonals { terms: structure.roles.iter().map(of_role).collect(), cells }
    }
}

impl Posterior for Inverted<'_> {
    fn variance(&self, levels: &[Option<usize>]) -> f64 {
        let System { structure, weights, spreads, scales, matrix, links, cell_variance, .. } = &self.system;
        let (mut variance, mut outer, mut dense) = (0.0, None::<(usize, f64)>, Vec::new());
        let mut stray = None;
        let mut add_outer = |level: usize, weight: f64| match outer.get_or_insert((level, 0.0)) {
            (first, total) if *first == level => *total += weight,
            _ => stray = Some((level, weight)),
        };
        for (role, level) in structure.roles.iter().zip(levels).filter_map(|(role, level)| Some((role, (*level)?))) {
            match *role {
                Role::Outer => add_outer(level, 1.0),
                Role::Dense(d) => dense.push((structure.ordering.positions[d][level] as usize, 1.0)),
                // A cell's effect takes up a share of whatever its other effects leave.
                Role::Cell => {
                    let share = cell_variance * weights[level];
                    variance += cell_variance * (1.0 - share);
                    add_outer(structure.outer_of[level] as usize, -share);
                    dense.extend(
                        structure.cell_positions[structure.slots(level)].iter().map(|&at| (at as usize, -share)),
                    );
                }
            }
        }
        // A nested label under a new parent brings a second outer level, which is written out in dense effects.
        if let Some((level, weight)) = stray {
            variance += weight * weight * spreads[level];
            let positions = structure.links(level).map(|link| (link, structure.link_positions[link] as usize));
            dense.extend(positions.map(|(link, at)| (at, -weight * spreads[level] * links[link] / scales[at])));
        }
        for &(at, weight) in &dense {
            variance += weight
                * scales[at]
                * dense.iter().map(|&(other, w)| w * scales[other] * matrix.entry(at, other)).sum::<f64>();
        }
        if let Some((level, weight)) = outer {
            let (pull, range) = (weight * spreads[level], structure.links(level));
            let image = |at: usize| match structure.link_positions[range.clone()].binary_search(&(at as u32)) {
                Ok(i) => self.images[range.start + i],
                Err(_) => range
                    .clone()
                    .map(|link| links[link] * matrix.entry(at, structure.link_positions[link] as usize))
                    .sum(),
            };
            let shared: f64 = dense.iter().map(|&(at, w)| w * scales[at] * image(at)).sum();
            variance += pull * (weight + pull * self.quadratics[level] - 2.0 * shared);
        }
        variance.max(0.0)
    }
}
