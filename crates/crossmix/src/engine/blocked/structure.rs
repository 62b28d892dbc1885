//! The pattern of the elimination, which depends on the filled cells and not on the variances.

use std::ops::Range;

use super::ordering::{Ordering, Remaining, SMALL, fits};
use super::strips::STRIP;
use crate::Result;
use crate::engine::interface::FACTOR_OPERATION;
use crate::engine::parts::by_size;
use crate::problem::Groups;

/// The measured time of an operation in a dense product, against one scattered update.
pub(super) const PRODUCT_OPERATION: f64 = 0.08;
/// The same for taking one row of a strip through a link, and the links' worth of time that starting a level takes.
const STRIP_OPERATION: f64 = 0.07;
const LEVEL_OVERHEAD: usize = 8;
/// With fewer strips than this, the whole inverse stays in the cache.
const FEWEST_STRIPS: usize = 5;

/// The part that a random term plays.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    /// An intercept whose levels are the cells, so it folds into the weights of their means.
    Cell,
    /// The largest other term. Its part of the matrix has one small block for each level, and is eliminated.
    Outer,
    /// One of the rest, by its place among them.
    Dense(usize),
}

/// Each column of each level of a dense term has a position. A unit has a slot for each dense column, and a link joins
/// a level of the outer term to a position that shares a unit with it.
pub(crate) struct Structure {
    pub(super) roles: Vec<Role>,
    pub(super) ordering: Ordering,
    /// The columns of the outer term, and each unit's level of it. If there is none, one level with no variance.
    pub(super) outer_width: usize,
    pub(super) outer_of: Vec<u32>,
    /// The dense terms, in the order of their slots.
    pub(super) dense: Vec<usize>,
    /// For each slot, the slots of its term.
    pub(super) siblings: Vec<Range<usize>>,
    /// The position in each slot of each unit.
    positions: Vec<u32>,
    link_starts: Vec<usize>,
    /// `None` where the grid is so well filled that matrix products beat the scatter. Every level is then linked to
    /// every position.
    pub(super) sparse: Option<SparseLinks>,
    /// Whether the diagonals are found by [strips](super::strips).
    pub(super) by_strips: bool,
    /// A rough count of the nanoseconds in one evaluation, apart from the columns.
    pub effort: f64,
}

/// The sizes that the loops over a unit run to.
#[derive(Clone, Copy)]
pub(super) struct Sizes {
    pub outer: usize,
    pub depth: usize,
    /// Whether all the slots are one term's.
    pub is_one_term: bool,
}

/// Evaluates `body` with the sizes as constants, for two crossed intercepts and for two with a slope each.
macro_rules! with_sizes {
    ($structure:expr, |$sizes:ident| $body:expr) => {
        match $crate::engine::blocked::structure::Structure::sizes($structure) {
            Sizes { outer: 1, depth: 1, .. } => {
                let $sizes = Sizes { outer: 1, depth: 1, is_one_term: true };
                $body
            }
            Sizes { outer: 2, depth: 2, is_one_term: true } => {
                let $sizes = Sizes { outer: 2, depth: 2, is_one_term: true };
                $body
            }
            $sizes => $body,
        }
    };
}
pub(super) use with_sizes;

/// A link is counted among those of its outer level, which are sorted by position.
#[derive(Default)]
pub(super) struct SparseLinks {
    /// The link in each slot of each unit.
    of_slots: Vec<u32>,
    /// Each link's position, level after level.
    positions: Vec<u32>,
    /// Each outer level's first link to the border.
    pub border_starts: Vec<usize>,
    /// The links again, sorted by position, each with its outer level.
    pub by_position: Vec<(u32, u32)>,
    position_starts: Vec<usize>,
}

fn starts(buckets: usize, items: impl Iterator<Item = u32>) -> Vec<usize> {
    let mut starts = vec![0; buckets + 1];
    items.for_each(|bucket| starts[bucket as usize + 1] += 1);
    (0..buckets).for_each(|bucket| starts[bucket + 1] += starts[bucket]);
    starts
}

impl SparseLinks {
    /// The links to one position, each with its outer level.
    pub fn at(&self, position: usize) -> &[(u32, u32)] {
        &self.by_position[self.position_starts[position]..self.position_starts[position + 1]]
    }
}

fn remaining<'g>(groups: &'g Groups, terms: &[usize]) -> Vec<Remaining<'g>> {
    terms.iter().map(|&k| Remaining { partition: &groups.terms[k], width: groups.pattern.width(k) }).collect()
}

/// Whether the dense block that elimination leaves is within the limit.
pub(crate) fn is_within_limit(groups: &Groups) -> bool {
    let mut dense = by_size(groups);
    let outer = dense.pop().map(|k| &groups.terms[k]);
    outer.is_none_or(|outer| fits(&remaining(groups, &dense), &outer.level_of, outer.levels()))
}

impl Structure {
    pub fn new(groups: &Groups) -> Result<Self> {
        let (units, width) = (groups.weights().len(), |k| groups.pattern.width(k));
        let mut dense = by_size(groups);
        let outer = dense.pop();
        let role = |k: usize| match dense.iter().position(|&d| d == k) {
            Some(place) => Role::Dense(place),
            None if Some(k) == outer => Role::Outer,
            None => Role::Cell,
        };
        let (outer_of, outer_levels) = match outer.map(|k| &groups.terms[k]) {
            Some(term) => (groups.unit_levels(term).into_owned(), term.levels()),
            None => (vec![0; units], 1),
        };
        let terms = remaining(groups, &dense);
        let (ordering, operations) = Ordering::new(&terms, &outer_of, outer_levels)?;

        let (depth, size) = (terms.iter().map(|term| term.width).sum::<usize>(), ordering.shape.size());
        let (mut positions, mut siblings) = (vec![0; units * depth], Vec::new());
        for (term, at) in terms.iter().zip(&ordering.positions) {
            let slots = siblings.len()..siblings.len() + term.width;
            for (own, &level) in positions.chunks_exact_mut(depth).zip(groups.unit_levels(term.partition).iter()) {
                own[slots.clone()].iter_mut().zip(at[level as usize]..).for_each(|(slot, position)| *slot = position);
            }
            siblings.resize(slots.end, slots);
        }
        let mut structure = Self {
            roles: (0..groups.terms.len()).map(role).collect(),
            ordering,
            outer_width: outer.map_or(1, width),
            outer_of,
            dense,
            siblings,
            positions,
            link_starts: (0..=outer_levels).map(|level| level * size).collect(),
            sparse: None,
            by_strips: false,
            effort: 0.0,
        };
        let cells = starts(outer_levels, structure.outer_of[..groups.cells.len()].iter().copied());
        let most_links =
            |pair: &[usize]| terms.iter().map(|t| t.width * t.partition.levels().min(pair[1] - pair[0])).sum::<usize>();
        let squares = |counts: &mut dyn Iterator<Item = usize>| counts.map(|count| (count as f64).powi(2)).sum::<f64>();
        let mut effort = PRODUCT_OPERATION * (size as f64).powi(2) * outer_levels as f64;
        // With slopes, a small problem takes the products for the sake of the exact information that they give.
        let is_small = groups.units.has_slopes() && size <= SMALL && outer_levels <= SMALL * SMALL;
        let scatters = squares(&mut cells.windows(2).map(most_links));
        if structure.ordering.shape.local > 0 || !(is_small || scatters > effort) {
            if structure.suits_strips(groups.cells.len(), scatters) {
                structure.arrange_for_strips();
            }
            structure.link();
            effort = squares(&mut (0..outer_levels).map(|level| structure.link_count(level)));
        }
        structure.effort = FACTOR_OPERATION * operations + effort * structure.outer_width as f64;
        Ok(structure)
    }

    /// Against the last third of the whole inverse, and gathers from it as many as these scatters.
    fn suits_strips(&self, cells: usize, scatters: f64) -> bool {
        let (size, links) = (self.size() as f64, (cells + LEVEL_OVERHEAD * self.outer_levels()) as f64);
        (self.outer_width, self.depth(), self.ordering.shape.local) == (1, 1, 0)
            && self.size() >= FEWEST_STRIPS * STRIP
            && STRIP_OPERATION * links * size < FACTOR_OPERATION / 3.0 * size.powi(3) + scatters
    }

    /// Puts the levels with the most units last, where the fewest strips reach them.
    fn arrange_for_strips(&mut self) {
        let starts = starts(self.size(), self.positions.iter().copied());
        let mut order: Vec<usize> = (0..self.size()).collect();
        order.sort_by_key(|&at| starts[at + 1] - starts[at]);
        let mut moved = vec![0; self.size()];
        order.iter().zip(0..).for_each(|(&at, place)| moved[at] = place);
        self.positions.iter_mut().chain(&mut self.ordering.positions[0]).for_each(|at| *at = moved[*at as usize]);
        self.by_strips = true;
    }

    /// A counting sort by position, which leaves each level's links in order too.
    fn link(&mut self) {
        let (size, local, levels) = (self.size(), self.ordering.shape.local, self.outer_levels());
        let mut next = starts(size, self.positions.iter().copied());
        let mut slots = vec![(0, 0); self.positions.len()];
        for (slot, &position) in self.positions.iter().enumerate() {
            slots[next[position as usize]] = (slot as u32, self.outer_of[slot / self.depth()]);
            next[position as usize] += 1;
        }
        let mut links =
            SparseLinks { of_slots: vec![0; slots.len()], position_starts: vec![0], ..SparseLinks::default() };
        // Each level's latest position, and its links so far.
        let mut latest = vec![(u32::MAX, 0); levels];
        for (position, range) in (0..size).map(|p| (p as u32, if p == 0 { 0 } else { next[p - 1] }..next[p])) {
            for &(slot, level) in &slots[range] {
                let (last, count) = &mut latest[level as usize];
                if *last != position {
                    links.by_position.push((*count, level));
                    (*last, *count) = (position, *count + 1);
                }
                links.of_slots[slot as usize] = *count - 1;
            }
            links.position_starts.push(links.by_position.len());
        }
        (0..levels).for_each(|level| self.link_starts[level + 1] = self.link_starts[level] + latest[level].1 as usize);
        let mut positions = vec![0; links.by_position.len()];
        for position in 0..size {
            for &(link, level) in links.at(position) {
                positions[self.link_starts[level as usize] + link as usize] = position as u32;
            }
        }
        let in_blocks = |pair: &[usize]| positions[pair[0]..pair[1]].partition_point(|&p| (p as usize) < local);
        links.border_starts = self.link_starts.windows(2).map(in_blocks).collect();
        self.sparse = Some(SparseLinks { positions, ..links });
    }

    /// The number of dense positions.
    pub(super) fn size(&self) -> usize {
        self.ordering.shape.size()
    }

    /// The slots of a unit.
    #[inline]
    pub(super) fn depth(&self) -> usize {
        self.siblings.len()
    }

    pub(super) fn outer_levels(&self) -> usize {
        self.link_starts.len() - 1
    }

    #[inline]
    pub(super) fn link_count(&self, level: usize) -> usize {
        self.link_starts[level + 1] - self.link_starts[level]
    }

    /// Where an outer level's values are, among those of all the links: a row for each of its columns.
    #[inline]
    pub(super) fn link_values(&self, level: usize) -> Range<usize> {
        self.link_starts[level] * self.outer_width..self.link_starts[level + 1] * self.outer_width
    }

    /// The position of each of an outer level's links.
    #[inline]
    pub(super) fn linked<'s>(&self, sparse: &'s SparseLinks, level: usize) -> &'s [u32] {
        &sparse.positions[self.link_starts[level]..self.link_starts[level + 1]]
    }

    /// The first position and the number of columns of each level of each dense term.
    pub(super) fn dense_levels(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        let mut slots = self.siblings.clone();
        slots.dedup();
        let terms = self.ordering.positions.iter().zip(slots);
        terms.flat_map(|(firsts, slots)| firsts.iter().map(move |&first| (first as usize, slots.len())))
    }

    pub(super) fn sizes(&self) -> Sizes {
        Sizes { outer: self.outer_width, depth: self.depth(), is_one_term: self.dense.len() <= 1 }
    }

    /// The slots of the term that has this slot.
    #[inline(always)]
    pub(super) fn siblings_of(&self, sizes: Sizes, slot: usize) -> Range<usize> {
        if sizes.is_one_term { 0..sizes.depth } else { self.siblings[slot].clone() }
    }

    #[inline(always)]
    pub(super) fn unit_positions(&self, depth: usize, unit: usize) -> &[u32] {
        &self.positions[unit * depth..(unit + 1) * depth]
    }

    /// The link in each slot of each unit.
    pub(super) fn slot_links(&self) -> &[u32] {
        self.sparse.as_ref().map_or(&self.positions, |sparse| &sparse.of_slots)
    }

    pub(super) fn term_in(&self, role: Role) -> Option<usize> {
        self.roles.iter().position(|&own| own == role)
    }
}
