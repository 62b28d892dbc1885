//! The design as a set of sizes: how many levels of each grouping column, and how many replicates in a cell.

use crate::components::Components;
use crate::names::find_name;
use crate::problem::Groups;
use crate::{Diagnostic, Result, diagnostics};

pub(super) const REPLICATES: &str = "replicates";

/// The grouping columns, then the replicates. A nested column's size is its levels within one level of its parents.
pub(super) struct Facets<'g> {
    pub groups: &'g Groups,
    pub names: Vec<&'g str>,
    /// The columns that each facet is nested in. The replicates are nested in all.
    pub parents: Vec<Vec<usize>>,
    /// For each variance, the facets that its levels are counted over.
    pub spans: Components<Vec<usize>>,
}

impl<'g> Facets<'g> {
    pub fn new(groups: &'g Groups) -> Self {
        let count = groups.columns.len();
        let columns: Vec<_> = (0..count).map(|c| groups.partition(&[c])).collect();
        // Of two columns that group the rows alike, the earlier is the parent.
        let holds = |parent: usize, c: usize| {
            (columns[parent].levels(), parent) < (columns[c].levels(), c) && columns[c].is_nested_in(&columns[parent])
        };
        let mut parents: Vec<Vec<usize>> =
            (0..count).map(|c| (0..count).filter(|&parent| holds(parent, c)).collect()).collect();
        parents.push((0..count).collect());
        let names = groups.columns.iter().map(String::as_str).chain([REPLICATES]).collect();
        let mut facets = Self { groups, names, parents, spans: Components::new([], Vec::new()) };
        facets.spans =
            Components::new(groups.terms.iter().map(|term| facets.span(&term.columns)), facets.span(&[count]));
        facets
    }

    /// The facets together with their parents.
    pub fn span(&self, facets: &[usize]) -> Vec<usize> {
        (0..self.names.len()).filter(|f| facets.iter().any(|&own| own == *f || self.parents[own].contains(f))).collect()
    }

    pub fn replicates(&self) -> usize {
        self.names.len() - 1
    }

    pub fn find(&self, name: &str) -> Result<usize> {
        find_name("factor", name, &self.names)
    }

    /// The harmonic mean of the facet's levels within a level of its parents and of `also_within`.
    /// That is the size which gives the mean error variance when the data are unbalanced.
    pub fn observed_size(&self, facet: usize, also_within: &[usize]) -> f64 {
        let counts = if facet == self.replicates() {
            self.groups.counts.clone()
        } else {
            let mut outer = self.span(&[also_within, &self.parents[facet]].concat());
            outer.retain(|&f| f != facet);
            let (inner, outer) =
                (self.groups.partition(&[&outer[..], &[facet]].concat()), self.groups.partition(&outer));
            outer.totals(|cell| f64::from(inner.first_cell[inner.level_of[cell] as usize] as usize == cell))
        };
        if counts.iter().all(|&count| count == counts[0]) {
            return counts[0];
        }
        counts.len() as f64 / counts.iter().map(|count| 1.0 / count).sum::<f64>()
    }

    /// The warning for more replicates than the data have, if the model takes all that they share for noise.
    pub fn unseen_replicates(&self, replicates: f64) -> Option<Diagnostic> {
        let is_unseen = self.groups.cell_term().is_none() && replicates > self.observed_size(self.replicates(), &[]);
        is_unseen.then(|| diagnostics::unseen_replicates(&self.groups.columns.join(":")))
    }

    pub fn levels(span: &[usize], sizes: &[f64]) -> f64 {
        span.iter().map(|&facet| sizes[facet]).product()
    }

    /// The weights on the variances that make the object's own variance, and those that make the error of its mean
    /// over these sizes. Terms that are the same for every object count as error only for agreement.
    pub fn signal_and_error(&self, object: usize, sizes: &[f64], agreement: bool) -> (Vec<f64>, Vec<f64>) {
        let own = &self.spans[object];
        let weights = |span: &Vec<usize>| {
            let others: Vec<usize> = span.iter().copied().filter(|facet| !own.contains(facet)).collect();
            match others.len() {
                0 => (1.0, 0.0),
                count if count < span.len() || agreement => (0.0, 1.0 / Self::levels(&others, sizes)),
                _ => (0.0, 0.0),
            }
        };
        self.spans.iter().map(weights).unzip()
    }
}
