//! The filled cells in a canonical order, and how each random term partitions them.

use std::sync::{Arc, OnceLock};

use crate::components::Components;
use crate::design::Design;
use crate::names::{find_name, quoted_list};
use crate::summary::{CellSummary, Keys};
use crate::table::Dictionary;
use crate::{Result, fail};

/// The filled cells, sorted by their levels.
#[derive(Clone, Debug)]
pub(crate) struct Cells {
    /// Each grouping column's levels, in order.
    pub levels: Arc<[Dictionary]>,
    /// Each cell's level in each grouping column, cell after cell.
    pub keys: Vec<u32>,
    pub counts: Vec<u64>,
}

/// A grouping of the cells by some of the grouping columns.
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
        self.level_of.iter().enumerate().for_each(|(cell, &level)| totals[level as usize] += value(cell));
        totals
    }
}

/// The cells sorted by the given columns: a counting sort from the last column to the first.
fn sorted(cells: usize, columns: &[usize], levels: &[Dictionary], code: impl Fn(usize, usize) -> u32) -> Vec<u32> {
    let mut order: Vec<u32> = (0..cells as u32).collect();
    if (1..cells).all(|cell| columns.iter().map(|&c| code(cell - 1, c)).le(columns.iter().map(|&c| code(cell, c)))) {
        return order;
    }
    for &column in columns.iter().rev() {
        let mut next = vec![0; levels[column].len() + 1];
        (0..cells).for_each(|cell| next[code(cell, column) as usize + 1] += 1);
        (1..next.len()).for_each(|level| next[level] += next[level - 1]);
        let mut placed = vec![0; cells];
        for &cell in &order {
            let slot = &mut next[code(cell as usize, column) as usize];
            placed[*slot] = cell;
            *slot += 1;
        }
        order = placed;
    }
    order
}

impl Cells {
    /// The cells, and the summary's number for each.
    pub fn from_summary(summary: &CellSummary, ordered: &[bool]) -> (Self, Vec<u32>) {
        let (cells, width) = (summary.counts.len(), summary.labels.len());
        let (mut levels, mut ranks) = (Vec::new(), Vec::new());
        for (column, labels) in summary.labels.iter().enumerate() {
            let mut used = vec![false; labels.len()];
            (0..cells).for_each(|cell| used[summary.keys.key(cell)[column] as usize] = true);
            let order = labels.level_order(&used, ordered[column]);
            let mut rank = vec![0; labels.len()];
            order.iter().zip(0..).for_each(|(&code, place)| rank[code as usize] = place);
            levels.push(order.iter().map(|&code| labels.label(code)).collect::<Dictionary>());
            ranks.push(rank);
        }
        let level = |cell: usize, column: usize| ranks[column][summary.keys.key(cell)[column] as usize];
        let order = sorted(cells, &(0..width).collect::<Vec<_>>(), &levels, level);
        let mut keys = Vec::with_capacity(cells * width);
        order.iter().for_each(|&cell| keys.extend((0..width).map(|column| level(cell as usize, column))));
        let counts = order.iter().map(|&cell| summary.counts[cell as usize]).collect();
        (Self { levels: levels.into(), keys, counts }, order)
    }

    pub fn len(&self) -> usize {
        self.counts.len()
    }

    pub fn level(&self, cell: usize, column: usize) -> u32 {
        self.keys[cell * self.levels.len() + column]
    }
}

#[derive(Debug)]
pub(crate) struct Groups {
    pub cells: Cells,
    /// The grouping columns' names.
    pub columns: Vec<String>,
    /// The random terms, in the formula's order.
    pub terms: Vec<Partition>,
    /// The cell counts, ready for arithmetic.
    pub counts: Vec<f64>,
    pub observations: f64,
    index: OnceLock<Arc<Keys>>,
}

impl Groups {
    pub fn new(cells: Cells, design: &Design) -> Self {
        let counts: Vec<f64> = cells.counts.iter().map(|&count| count as f64).collect();
        let (columns, observations) = (design.groups.clone(), counts.iter().sum());
        let mut groups = Self { cells, columns, terms: Vec::new(), counts, observations, index: OnceLock::new() };
        groups.terms = design.random.iter().map(|columns| groups.partition(columns)).collect();
        groups
    }

    pub fn partition(&self, columns: &[usize]) -> Partition {
        let name = columns.iter().map(|&c| self.columns[c].as_str()).collect::<Vec<_>>().join(":");
        let level = |cell: usize, column: usize| self.cells.level(cell, column);
        let (mut level_of, mut first_cell) = (vec![0; self.cells.len()], Vec::<u32>::new());
        if let [column] = *columns {
            first_cell.resize(self.cells.levels[column].len(), 0);
            for cell in (0..self.cells.len()).rev() {
                level_of[cell] = level(cell, column);
                first_cell[level_of[cell] as usize] = cell as u32;
            }
        } else {
            for cell in sorted(self.cells.len(), columns, &self.cells.levels, level) {
                let differs =
                    |&first: &u32| columns.iter().any(|&c| level(first as usize, c) != level(cell as usize, c));
                if first_cell.last().is_none_or(differs) {
                    first_cell.push(cell);
                }
                level_of[cell as usize] = first_cell.len() as u32 - 1;
            }
        }
        Partition { name, columns: columns.to_vec(), level_of, first_cell }
    }

    /// The partition into the cells themselves.
    pub fn by_cell(&self) -> Partition {
        self.partition(&(0..self.columns.len()).collect::<Vec<_>>())
    }

    /// The partition that the user names: a grouping column, or several joined by colons.
    pub fn named(&self, name: &str) -> Result<Partition> {
        let find = |part: &str| find_name("group", part.trim().trim_matches('`'), &self.columns);
        let columns = find(name).map(|c| vec![c]).or_else(|_| name.split(':').map(find).collect())?;
        Ok(self.partition(&columns))
    }

    /// The random term that the user names.
    pub fn term_named(&self, name: &str) -> Result<usize> {
        let wanted = self.named(name)?;
        match self.terms.iter().position(|term| term.levels() == wanted.levels() && term.is_nested_in(&wanted)) {
            Some(term) => Ok(term),
            None => fail!(
                Model,
                "`{name}` is not a random term; the terms are {}",
                quoted_list(self.terms.iter().map(|t| &t.name))
            ),
        }
    }

    /// The term whose levels are the cells.
    pub fn cell_term(&self) -> Option<usize> {
        self.terms.iter().position(|term| term.levels() == self.cells.len())
    }

    /// The row that holds this level of this term, in values for each level. Those of the term whose levels are the
    /// cells are kept in the cells' order.
    pub fn score_row(&self, term: usize, level: usize) -> usize {
        let term = &self.terms[term];
        if term.levels() == self.cells.len() { term.first_cell[level] as usize } else { level }
    }

    pub fn has_replicates(&self) -> bool {
        self.observations > self.cells.len() as f64
    }

    pub fn index(&self) -> &Arc<Keys> {
        self.index.get_or_init(|| Arc::new(Keys::from_codes(self.columns.len(), self.cells.len(), &self.cells.keys)))
    }

    pub fn label(&self, partition: &Partition, level: usize) -> String {
        let cell = partition.first_cell[level] as usize;
        let label = |&column: &usize| self.cells.levels[column].label(self.cells.level(cell, column));
        partition.columns.iter().map(label).collect::<Vec<_>>().join(":")
    }

    /// The names of the variances.
    pub fn variance_names(&self) -> Components<&str> {
        Components::new(self.terms.iter().map(|term| term.name.as_str()), "Residual")
    }

    /// The number of levels behind each variance.
    pub fn variance_levels(&self) -> Components<f64> {
        Components::new(self.terms.iter().map(|term| term.levels() as f64), self.observations)
    }

    pub fn check_identified(&self) -> Result<()> {
        for (k, term) in self.terms.iter().enumerate() {
            let name = &term.name;
            if term.levels() == 1 {
                let level = quoted_list([self.label(term, 0)]);
                fail!(
                    Model,
                    "the grouping factor `{name}` has only one level, {level}, so it has no variance; remove its term"
                );
            }
            if term.levels() as f64 == self.observations {
                let unit = if term.columns.len() > 1 { "cell" } else { "level" };
                fail!(
                    Model,
                    "`{name}` has one observation a {unit}, so it cannot be told from the residual; remove (1|{name}) from the formula"
                );
            }
            if let Some(twin) =
                self.terms[..k].iter().find(|other| other.levels() == term.levels() && other.is_nested_in(term))
            {
                fail!(
                    Model,
                    "`{}` and `{name}` group the rows in the same way, so they cannot be told apart; keep one",
                    twin.name
                );
            }
        }
        Ok(())
    }
}
