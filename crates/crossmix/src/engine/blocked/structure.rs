//! The pattern of the elimination, which depends on the filled cells and not on the variances.

use std::ops::Range;

use super::ordering::Ordering;
use crate::Result;
use crate::components::Variances;
use crate::problem::{Groups, Partition};

/// The measured times of an operation in a dense product and in a factorisation, against one scattered update.
const PRODUCT_OPERATION: f64 = 0.08;
const FACTOR_OPERATION: f64 = 0.03;

/// The part that a random term plays.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    /// Its levels are the cells, so it folds into their weights.
    Cell,
    /// The largest other term. Its block is diagonal, and is eliminated. Random slopes would make it block diagonal.
    Outer,
    /// One of the rest, by its place among them.
    Dense(usize),
}

/// A link joins a level of the outer term to a dense position that shares a cell with it.
pub(crate) struct Structure {
    pub(super) roles: Vec<Role>,
    pub(super) ordering: Ordering,
    /// The number of dense terms.
    pub(super) depth: usize,
    /// Each cell's level of the outer term; all zero if there is none.
    pub(super) outer_of: Vec<u32>,
    /// Each cell's position and link for each dense term.
    pub(super) cell_positions: Vec<u32>,
    pub(super) cell_links: Vec<u32>,
    /// Each link's position. Links are sorted by outer level, then by position.
    pub(super) link_positions: Vec<u32>,
    link_starts: Vec<usize>,
    /// Where each outer level's links to the border begin.
    pub(super) border_starts: Vec<usize>,
    /// The links again, sorted by position, each with its outer level.
    pub(super) by_position: Vec<(u32, u32)>,
    position_starts: Vec<usize>,
    /// Whether the grid is so well filled that matrix products beat the scatter.
    pub(super) well_filled: bool,
    /// A rough count of the nanoseconds in one evaluation, apart from the columns.
    pub(super) effort: f64,
}

fn starts(buckets: usize, items: impl Iterator<Item = u32>) -> Vec<usize> {
    let mut starts = vec![0; buckets + 1];
    items.for_each(|bucket| starts[bucket as usize + 1] += 1);
    (0..buckets).for_each(|bucket| starts[bucket + 1] += starts[bucket]);
    starts
}

impl Structure {
    pub fn new(groups: &Groups) -> Result<Self> {
        let (cells, cell_term) = (groups.cells.len(), groups.cell_term());
        let mut dense: Vec<usize> = (0..groups.terms.len()).filter(|&k| Some(k) != cell_term).collect();
        dense.sort_by_key(|&k| groups.terms[k].levels());
        let outer = dense.pop();
        let role = |k: usize| {
            dense
                .iter()
                .position(|&d| d == k)
                .map_or(if Some(k) == outer { Role::Outer } else { Role::Cell }, Role::Dense)
        };
        let (outer_of, outer_levels) =
            outer.map_or((vec![0; cells], 1), |k| (groups.terms[k].level_of.clone(), groups.terms[k].levels()));
        let terms: Vec<&Partition> = dense.iter().map(|&k| &groups.terms[k]).collect();
        let (ordering, operations) = Ordering::new(&terms, &outer_of, outer_levels)?;

        let (depth, size) = (terms.len(), ordering.shape.size());
        let mut cell_positions = Vec::with_capacity(cells * depth);
        for cell in 0..cells {
            cell_positions
                .extend(terms.iter().zip(&ordering.positions).map(|(term, at)| at[term.level_of[cell] as usize]));
        }
        let mut structure = Self {
            roles: (0..groups.terms.len()).map(role).collect(),
            ordering,
            depth,
            outer_of,
            cell_links: vec![0; cells * depth],
            cell_positions,
            link_positions: Vec::new(),
            link_starts: Vec::new(),
            border_starts: Vec::new(),
            by_position: Vec::new(),
            position_starts: Vec::new(),
            well_filled: false,
            effort: 0.0,
        };
        structure.link(outer_levels);
        let scatter: f64 = (0..outer_levels).map(|level| (structure.links(level).len() as f64).powi(2)).sum();
        let product = PRODUCT_OPERATION * (size as f64).powi(2) * outer_levels as f64;
        structure.well_filled = structure.ordering.shape.local == 0 && scatter > product;
        structure.effort = FACTOR_OPERATION * operations + if structure.well_filled { product } else { scatter };
        Ok(structure)
    }

    /// Two counting sorts, first by position and then by outer level.
    fn link(&mut self, outer_levels: usize) {
        let (size, local) = (self.ordering.shape.size(), self.ordering.shape.local);
        let mut next = starts(size, self.cell_positions.iter().copied());
        let mut slots = vec![(0, 0); self.cell_positions.len()];
        for (slot, &position) in self.cell_positions.iter().enumerate() {
            slots[next[position as usize]] = (slot as u32, self.outer_of[slot / self.depth]);
            next[position as usize] += 1;
        }
        // Until the second sort, a link holds its position and a cell holds its link's place in `by_position`.
        let mut latest = vec![(u32::MAX, 0); outer_levels];
        for (position, range) in (0..size).map(|p| (p as u32, if p == 0 { 0 } else { next[p - 1] }..next[p])) {
            for &(slot, outer) in &slots[range] {
                if latest[outer as usize].0 != position {
                    latest[outer as usize] = (position, self.by_position.len() as u32);
                    self.by_position.push((position, outer));
                }
                self.cell_links[slot as usize] = latest[outer as usize].1;
            }
        }
        self.position_starts = starts(size, self.by_position.iter().map(|link| link.0));
        self.link_starts = starts(outer_levels, self.by_position.iter().map(|link| link.1));
        self.link_positions = vec![0; self.by_position.len()];
        let mut next = self.link_starts.clone();
        for (link, outer) in &mut self.by_position {
            let at = &mut next[*outer as usize];
            self.link_positions[*at] = std::mem::replace(link, *at as u32);
            *at += 1;
        }
        self.cell_links.iter_mut().for_each(|link| *link = self.by_position[*link as usize].0);
        let in_blocks =
            |links: Range<usize>| links.start + self.link_positions[links].partition_point(|&p| (p as usize) < local);
        self.border_starts = (0..outer_levels).map(|level| in_blocks(self.links(level))).collect();
    }

    pub(super) fn outer_levels(&self) -> usize {
        self.link_starts.len() - 1
    }

    /// The links of one outer level.
    #[inline]
    pub(super) fn links(&self, level: usize) -> Range<usize> {
        self.link_starts[level]..self.link_starts[level + 1]
    }

    /// The places in `by_position` of one position's links.
    pub(super) fn links_at(&self, position: usize) -> Range<usize> {
        self.position_starts[position]..self.position_starts[position + 1]
    }

    /// The places in `cell_positions` and `cell_links` of one cell.
    #[inline]
    pub(super) fn slots(&self, cell: usize) -> Range<usize> {
        cell * self.depth..(cell + 1) * self.depth
    }

    /// The variance of the term in this role, or zero if there is none.
    pub(super) fn variance(&self, role: Role, variances: &Variances) -> f64 {
        self.roles.iter().position(|&r| r == role).map_or(0.0, |k| variances.terms()[k])
    }
}
