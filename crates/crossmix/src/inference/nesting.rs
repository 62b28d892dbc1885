//! Whether one model's random part is a special case of another's.

use std::collections::BTreeSet;

use crate::design::{Coded, Design, FixedTerm, INTERCEPT};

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
    /// The columns of the data behind those of them that are single factors with a coefficient for each level.
    whole_factors: Vec<Name>,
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
        (self.grouping == smaller.grouping && smaller.columns.iter().all(spans)) || self.holds_interaction(smaller)
    }

    /// `(1|a:f)` is `(0 + f|a)` with equal variances and no correlation.
    fn holds_interaction(&self, smaller: &Self) -> bool {
        let factors: Name = smaller.grouping.difference(&self.grouping).cloned().collect();
        let is_intercept = matches!(&smaller.columns[..], [(only, ..)] if *only == name(INTERCEPT));
        is_intercept
            && smaller.grouping.is_superset(&self.grouping)
            && self.has_constant()
            && self.whole_factors.contains(&factors)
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
        let factor = |term: Option<&FixedTerm>| match (&term?.parts[..], &design.variables[term?.parts[0].variable]) {
            ([_], Coded::Factor(factor)) if design.term_width(term?) + 1 >= factor.levels.len() => {
                Some(Name::from([factor.column.clone()]))
            }
            _ => None,
        };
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
                whole_factors: block.iter().map(|&j| term_of(j)).filter(is_whole).filter_map(factor).collect(),
                whole_terms: block.iter().map(|&j| term_of(j)).filter(is_whole).map(label).collect(),
            });
        }
        Self { blocks, residual_by: design.residual_by.map(|column| design.groups[column].clone()) }
    }

    pub fn holds(&self, smaller: &Self) -> bool {
        (smaller.residual_by.is_none() || smaller.residual_by == self.residual_by)
            && smaller.blocks.iter().all(|block| self.blocks.iter().any(|own| own.holds(block)))
    }

    /// The variances that the smaller model holds on their boundary, at zero.
    pub fn variances_beyond(&self, smaller: &Self) -> usize {
        let count = |blocks: &mut dyn Iterator<Item = &Effects>| blocks.map(|own| own.columns.len()).sum::<usize>();
        // A block that stands for an interaction has its full rank in both models.
        let is_full = |own: &Effects| smaller.blocks.iter().any(|block| own.holds_interaction(block));
        let is_in_full = |block: &Effects| self.blocks.iter().any(|own| is_full(own) && own.holds(block));
        count(&mut self.blocks.iter().filter(|own| !is_full(own)))
            .saturating_sub(count(&mut smaller.blocks.iter().filter(|block| !is_in_full(block))))
    }
}
