//! A grouping of the cells by some of the grouping columns.

/// The distant places from which [`by_turns`] takes its numbers.
const PLACES: usize = 4;

/// Each number below `count`, for adding to the levels of cells. Adjacent cells often share a level, and in their own
/// order each would wait for the sum that the one before has stored.
#[inline(always)]
pub(crate) fn by_turns(count: usize) -> impl Iterator<Item = usize> {
    let (stride, mut first, mut next) = (count.div_ceil(PLACES), 0, 0);
    (0..count).map(move |_| {
        if next >= count {
            first += 1;
            next = first;
        }
        next += stride;
        next - stride
    })
}

#[derive(Clone, Debug)]
pub(crate) struct Partition {
    pub name: String,
    pub columns: Vec<usize>,
    pub level_of: Vec<u32>,
    /// One cell of each level.
    pub first_cell: Vec<u32>,
}

impl Partition {
    pub fn levels(&self) -> usize {
        self.first_cell.len()
    }

    /// Whether each of this partition's levels lies inside one of `outer`'s.
    pub fn is_nested_in(&self, outer: &Self) -> bool {
        let agrees = |(&level, outer_level): (&u32, &u32)| {
            outer.level_of[self.first_cell[level as usize] as usize] == *outer_level
        };
        self.levels() >= outer.levels() && self.level_of.iter().zip(&outer.level_of).all(agrees)
    }

    /// The sum of `value(cell)` over each level.
    pub fn totals(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut totals = vec![0.0; self.levels()];
        by_turns(self.level_of.len()).for_each(|cell| totals[self.level_of[cell] as usize] += value(cell));
        totals
    }
}
