//! The conditional variance of any sum of effects.

use super::inverted::Inverted;
use super::structure::Role;
use super::system::System;
use crate::engine::interface::{Posterior, Summand};
use crate::engine::small::lower_times;
use crate::numeric::{add_scaled, dot};
use crate::{Result, Watch};

/// Weights on the scaled effects.
#[derive(Default)]
struct Weights {
    outer: Vec<(usize, Vec<f64>)>,
    dense: Vec<(usize, f64)>,
}

impl Weights {
    fn add_outer(&mut self, level: usize, scale: f64, values: &[f64]) {
        match self.outer.iter_mut().find(|(known, _)| *known == level) {
            Some((_, sums)) => add_scaled(sums, scale, values),
            None => self.outer.push((level, values.iter().map(|value| scale * value).collect())),
        }
    }
}

impl<'s> System<'s> {
    pub fn posterior(self, watch: &Watch) -> Result<impl Posterior + use<'s>> {
        self.invert_whole(watch).map(Whole)
    }
}

/// Its matrix holds all of `S⁻¹`.
struct Whole<'s>(Inverted<'s>);

impl Whole<'_> {
    /// `C' whitened` for one outer level, as weights on positions.
    fn through_links(&self, level: usize, whitened: &[f64]) -> impl Iterator<Item = (usize, f64)> {
        let System { structure, links, .. } = &self.0.system;
        let position =
            move |link: usize| structure.sparse.as_ref().map_or(link, |s| structure.linked(s, level)[link] as usize);
        let weight =
            move |link: usize| whitened.iter().enumerate().map(|(a, own)| own * links.row(level, a)[link]).sum();
        (0..structure.link_count(level)).map(move |link| (position(link), weight(link)))
    }

    /// The entry at one position of `S⁻¹ C' whitened`.
    fn image(&self, level: usize, whitened: &[f64], at: usize) -> f64 {
        let System { structure, matrix, .. } = &self.0.system;
        match structure.sparse.as_ref().map_or(Ok(at), |s| structure.linked(s, level).binary_search(&(at as u32))) {
            Ok(link) => whitened.iter().enumerate().map(|(a, own)| own * self.0.images.row(level, a)[link]).sum(),
            Err(_) => self.through_links(level, whitened).map(|(other, weight)| weight * matrix.entry(at, other)).sum(),
        }
    }
}

impl Posterior for Whole<'_> {
    fn variance(&self, summands: &[Summand]) -> f64 {
        let System { structure, weights, values, roots, matrix, cell_variance, .. } = &self.0.system;
        let (size, mut variance, mut sum) = (structure.outer_width, 0.0, Weights::default());
        for &Summand { term, level, columns } in summands {
            let lambda = &roots[term].lambda;
            let scaled = |b: usize| columns.iter().enumerate().map(|(a, value)| value * lambda[(a, b)]).sum::<f64>();
            match structure.roles[term] {
                Role::Outer => sum.add_outer(level, 1.0, &(0..size).map(scaled).collect::<Vec<_>>()),
                Role::Dense(d) => {
                    let first = structure.ordering.positions[d][level] as usize;
                    sum.dense.extend((0..columns.len()).map(|b| (first + b, scaled(b))));
                }
                // A cell's effect takes up a share of whatever the other effects leave of its mean.
                Role::Cell => {
                    let (share, (outer, dense)) = (cell_variance * weights[level], values.row(level).split_at(size));
                    variance += columns[0] * columns[0] * cell_variance * (1.0 - share);
                    sum.add_outer(structure.outer_of[level] as usize, -share * columns[0], outer);
                    let positions = structure.unit_positions(structure.depth(), level).iter().zip(dense);
                    sum.dense.extend(positions.map(|(&at, value)| (at as usize, -share * columns[0] * value)));
                }
            }
        }
        for (level, own) in &mut sum.outer {
            lower_times(size, self.0.system.half(size, *level), own);
            variance += dot(own, own);
        }
        // A nested label under a new parent brings a second outer level, which is written out in dense effects.
        for (level, whitened) in sum.outer.iter().skip(1) {
            sum.dense.extend(self.through_links(*level, whitened).map(|(at, weight)| (at, -weight)));
        }
        for &(at, weight) in &sum.dense {
            variance += weight * sum.dense.iter().map(|&(other, w)| w * matrix.entry(at, other)).sum::<f64>();
        }
        if let Some((level, whitened)) = sum.outer.first() {
            let quadratic = &self.0.quadratics[level * size * size..];
            variance +=
                whitened.iter().enumerate().map(|(a, own)| own * dot(&quadratic[a * size..], whitened)).sum::<f64>();
            variance -=
                2.0 * sum.dense.iter().map(|&(at, weight)| weight * self.image(*level, whitened, at)).sum::<f64>();
        }
        variance.max(0.0)
    }
}
