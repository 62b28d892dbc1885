//! An order of the units that keeps the outer levels' links in the cache.
//!
//! When the cells are sorted by a dense term first, each of its levels sweeps over all the links. Taking the same few
//! outer levels from every sweep together reads each link from memory once.

use std::ops::Range;

/// The links of one tile, in numbers: a quarter of a usual second-level cache.
const TILE_VALUES: usize = 32_768;
/// Shorter pieces cost more to find and to start than they save.
const LEAST_PIECE: usize = 64;

/// Pieces of `0..levels.len()` that hold each place once, and keep the order of the places of any one level.
/// There are `count` different levels, whose links are `values` numbers in all.
pub(super) fn in_tiles(levels: &[u32], count: usize, values: usize) -> Vec<Range<usize>> {
    let tiles = values.div_ceil(TILE_VALUES).max(1);
    let most = levels.len() / (tiles * LEAST_PIECE);
    let ends = levels.chunk_by(|a, b| a <= b).scan(0, |end, sweep| {
        *end += sweep.len();
        Some(*end - sweep.len()..*end)
    });
    let mut sweeps: Vec<Range<usize>> = ends.take(if tiles > 1 { most } else { 0 }).collect();
    if sweeps.last().is_none_or(|last| last.end < levels.len()) {
        return std::iter::once(0..levels.len()).collect();
    }
    let mut pieces = Vec::with_capacity(tiles * sweeps.len());
    for limit in (1..=tiles).map(|tile| tile * count.div_ceil(tiles)) {
        for sweep in &mut sweeps {
            let start = sweep.start;
            sweep.start += levels[sweep.clone()].partition_point(|&level| (level as usize) < limit);
            pieces.push(start..sweep.start);
        }
    }
    pieces
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unit_is_visited_once_and_each_level_in_order() {
        let sweeps: Vec<u32> = (0..15_005u32).filter(|i| i % 7 > 0).map(|i| i % 3001).collect();
        let scattered: Vec<u32> = (0..15_005u32).map(|i| i * 1789 % 3001).collect();
        for (levels, pieces) in [(sweeps, 35), (scattered, 1)] {
            let found = in_tiles(&levels, 3001, 7 * TILE_VALUES);
            assert_eq!(found.len(), pieces);
            let [mut visited, mut all] = [Vec::from_iter(found.into_iter().flatten()), (0..levels.len()).collect()];
            visited.sort_by_key(|&unit| levels[unit]);
            all.sort_by_key(|&unit| levels[unit]);
            assert_eq!(visited, all);
        }
    }
}
