//! Whether one model's random part is a special case of another's.

use std::collections::BTreeSet;

use crate::design::{Design, FixedTerm, INTERCEPT};

/// A name whose factors may come in any order.
type Name = BTreeSet<String>;

fn name(text: &str) -> Name {
    text.split(':').map(str::to_owned).collect()
}

/// Correlated effects of one grouping.
struct Effects {
    grouping: Name,
    /// Each column, with the term that it comes from and whether that term's columns sum to the constant.
    columns: Vec<(Name, Name, bool)>,
    /// The terms that have all their columns here, which then span the same however they are coded.
    whole_terms: Vec<Name>,
}

impl Effects {
    fn has_constant(&self) -> bool {
        self.columns.iter().any(|(_, term, is_constant)| *is_constant && self.whole_terms.contains(term))
    }

    fn holds(&self, smaller: &Self) -> bool {
        let spans = |(column, term, is_constant): &(Name, Name, bool)| {
            let has_term = *term == name(INTERCEPT) || self.whole_terms.contains(term);
            self.columns.iter().any(|own| own.0 == *column) || (has_term && (!is_constant || self.has_constant()))
        };
        self.grouping == smaller.grouping && smaller.columns.iter().all(spans)
    }
}

pub(super) struct RandomPart {
    blocks: Vec<Effects>,
    residual_by: Option<String>,
}

impl RandomPart {
    pub fn of(design: &Design) -> Self {
        let (names, slopes, mut blocks) = (design.effect_names(), design.slope_of_each_column(), Vec::new());
        let term_of = |column: usize| column.checked_sub(1).map(|slope| slopes[slope]);
        let label = |term: Option<&FixedTerm>| name(term.map_or(INTERCEPT, |term| &term.label));
        for (random, block) in
            design.random.iter().flat_map(|random| random.blocks.iter().map(move |block| (random, block)))
        {
            let is_whole = |term: &Option<&FixedTerm>| {
                block.iter().filter(|&&j| label(term_of(j)) == label(*term)).count()
                    == term.map_or(1, |term| design.term_width(term))
            };
            let column = |&j: &usize| {
                (name(&names[j]), label(term_of(j)), term_of(j).is_none_or(|term| design.sums_to_constant(term)))
            };
            blocks.push(Effects {
                grouping: random.groups.iter().map(|&column| design.groups[column].clone()).collect(),
                columns: block.iter().map(column).collect(),
                whole_terms: block.iter().map(|&j| term_of(j)).filter(is_whole).map(label).collect(),
            });
        }
        Self { blocks, residual_by: design.residual_by.map(|column| design.groups[column].clone()) }
    }

    pub fn holds(&self, smaller: &Self) -> bool {
        (smaller.residual_by.is_none() || smaller.residual_by == self.residual_by)
            && smaller.blocks.iter().all(|block| self.blocks.iter().any(|own| own.holds(block)))
    }

    /// The number of the terms' variances, each of which has a boundary at zero.
    pub fn variances(&self) -> usize {
        self.blocks.iter().map(|block| block.columns.len()).sum()
    }
}
