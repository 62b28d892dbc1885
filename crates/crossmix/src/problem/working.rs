//! The units' values in the working basis, which is all that an engine sees of the data.

use std::sync::Arc;

use super::attrition::Attrition;
use super::balance::{Layout, Stratum};
use super::basis::{Basis, Totals};
use super::cells::Cells;
use super::columns::{self, ModelColumn, NEGLIGIBLE, Piece};
use super::flat::flat_directions;
use super::groups::Groups;
use super::identified::{check_identified, slopes_between};
use super::outcomes::Outcomes;
use super::partition::Partition;
use super::response::check_response;
use super::room;
use super::settle::settle;
use super::sorted::Sorted;
use crate::design::{Design, INTERCEPT, Selection};
use crate::formula::Formula;
use crate::numeric::{Matrix, dot, residual_mean_square};
use crate::source::{Passes, Summarised};
use crate::table::look_alikes;
use crate::{Diagnostic, Result, diagnostics, threads};

/// A working column with less than this share of its sum of squares in a stratum has only rounding there.
pub(crate) const ABSENT: f64 = 1e-12;
/// A mean square below this, in working units, is rounding, and no place to start a search from.
pub(crate) const NO_NOISE: f64 = 1e-20;

#[derive(Clone)]
pub(crate) struct Problem {
    pub formula: Formula,
    pub design: Arc<Design>,
    pub selection: Arc<Selection>,
    pub groups: Arc<Groups>,
    /// Present when the data are balanced in the paper's sense.
    pub layout: Option<Layout>,
    pub columns: Vec<ModelColumn>,
    /// The grand mean of each summarised column that is decomposed.
    pub grand_means: Vec<Option<f64>>,
    pub basis: Basis,
    /// Each unit's values of the working columns; the response is last.
    pub means: Matrix,
    /// For each residual group, their cross-products that no unit holds.
    pub pools: Vec<Matrix>,
    /// The sum of the logarithms of the units' weights, less that of the rows'.
    pub log_weights: f64,
    /// Directions in the parameters, as orthonormal rows, that do not change the model. Most have none.
    pub flat: Matrix,
    /// For each coefficient, the coarsest grouping within which its column is constant.
    pub varies_with: Vec<Option<String>>,
    pub dropped: u64,
    pub missing: Vec<(String, u64)>,
    pub notes: Vec<Diagnostic>,
    /// What was added to the working response's mean square within cells, so that an exact fit has a maximum.
    pub token_noise: f64,
    /// Present for a binary or count response. The units are then its merged rows, and after the fit their weights and
    /// their response are those of the linear model that touches the likelihood at the maximum.
    pub outcomes: Option<Outcomes>,
    pub(super) summarised: SummarisedColumns,
}

/// The summary as it was taken, in the cells' final order.
#[derive(Clone)]
pub(super) struct SummarisedColumns {
    pub origin: Vec<f64>,
    pub means: Matrix,
    pub within: Matrix,
    /// Whether each column varies within cells by more than rounding.
    pub varies: Vec<bool>,
    /// Deviations within cells, times this, are those of the working columns.
    pub to_working: Matrix,
}

impl SummarisedColumns {
    /// Parts with different origins leave a constant column this squared share of its size when they are merged.
    const MERGE_ROUNDING: f64 = 1e-28;

    pub fn new(origin: Vec<f64>, means: Matrix, within: Matrix, to_working: Matrix, observations: f64) -> Self {
        let mut sizes = vec![0.0; origin.len()];
        for cell in 0..means.rows() {
            sizes.iter_mut().zip(means.row(cell)).for_each(|(size, mean)| *size += mean * mean);
        }
        let allowed = Self::MERGE_ROUNDING * observations / means.rows() as f64;
        let varies = sizes.iter().enumerate().map(|(j, size)| within[(j, j)] > allowed * size).collect();
        Self { origin, means, within, varies, to_working }
    }
}

/// The cells of a formula's grouping columns, whether or not its terms can be told apart.
pub(crate) fn survey_cells(formula: &Formula, passes: &Passes) -> Result<Groups> {
    let (design, selection) = settle(formula, passes, &mut Vec::new())?;
    let design = Arc::new(design);
    let Summarised { summary, ordered, .. } = passes.summary(&selection, &design, None)?;
    Groups::new(Cells::from_summary(&summary, &ordered).0, &design)
}

impl Problem {
    pub fn new(formula: &Formula, passes: &Passes) -> Result<Self> {
        Self::with_noise(formula, passes, 0.0)
    }

    pub fn with_noise(formula: &Formula, passes: &Passes, token_noise: f64) -> Result<Self> {
        let mut notes = Vec::new();
        let (design, selection) = settle(formula, passes, &mut notes)?;
        let design = Arc::new(design);
        room::check_ahead(&design, &selection, passes)?;
        let mut summarised = passes.summary(&selection, &design, None)?;
        room::check(summarised.summary.counts.len() + summarised.summary.within.rows.rows(), design.width())?;
        notes.splice(..0, passes.source.notes());
        let Attrition { dropped, missing } = Attrition::of(formula, &selection, &summarised, &mut notes)?;
        let tally = summarised.summary.tally.take();
        let Sorted { mut groups, origin, means, extra, pools, within, log_weights } = Sorted::new(summarised, &design)?;
        check_identified(&groups, &design)?;
        if groups.units.has_slopes() {
            let names: Vec<&str> = groups.terms.iter().map(|term| term.name.as_str()).collect();
            groups.units.whiten(&design, &names, groups.observations)?;
        }
        let flat = flat_in_all_terms(&groups, &design, &mut notes);
        let labelled = groups.columns.iter().zip(groups.cells.levels.iter());
        notes.extend(
            labelled.filter_map(|(column, labels)| diagnostics::labels_look_alike(column, look_alikes(labels))),
        );

        let expanded = columns::expand(&design, &groups, &origin, &means, &within);
        let sharing = within_selection(&expanded.columns, origin.len());
        let expanded_within = sharing.transposed().sandwich(&within);
        let totals = Totals::new(&groups, &expanded.means, &expanded_within);
        let levels: Vec<f64> = expanded.origin.iter().zip(&totals.means).map(|(origin, mean)| origin + mean).collect();
        check_response(&design, groups.observations, &levels, &totals)?;
        let (basis, mix) = Basis::new(design.intercept, groups.observations, &levels, &totals.products);
        let level_of = |c: usize| level_of(&groups, c, &expanded.means, &expanded_within, &totals);
        let varies_with = threads::map(&basis.kept, |j| j.checked_sub(usize::from(design.intercept)).map(level_of));

        let to_working = sharing.times(&mix.weights);
        let mut working = mix.apply(&expanded.means, &totals.means);
        working.append(&extra.times(&to_working));
        let (columns, grand_means) = (expanded.columns, expanded.grand_means);
        let mut problem = Self {
            formula: formula.clone(),
            pools: pools.iter().map(|pool| to_working.transposed().sandwich(pool)).collect(),
            means: working,
            log_weights,
            flat,
            dropped,
            layout: Layout::find(&groups),
            summarised: SummarisedColumns::new(origin, means, within, to_working, groups.observations),
            groups: Arc::new(groups),
            design,
            selection,
            columns,
            grand_means,
            basis,
            varies_with,
            missing,
            notes,
            token_noise,
            outcomes: None,
        };
        if let Some((outcome, tally)) = problem.design.outcome.zip(tally) {
            return problem.with_outcomes(outcome, tally);
        }
        problem.restore_precision(&pools, passes)?;
        problem
            .scale_response(totals.products.values()[totals.products.values().len() - 1], levels[levels.len() - 1])?;
        Ok(problem)
    }

    /// The within, cell, row, column and mean strata.
    pub fn strata(&self, layout: &Layout) -> [Stratum; 5] {
        layout.strata(&self.groups, &self.means, &self.pools[0])
    }

    /// Whether the data determine this linear function of the covariance parameters.
    pub fn is_estimable(&self, function: &[f64]) -> bool {
        let along = self.flat.apply(function);
        dot(&along, &along) <= ABSENT * dot(function, function)
    }

    /// The number of coefficients.
    pub fn coefficients(&self) -> usize {
        self.basis.kept.len()
    }

    /// The name of the intercept or of a model column, counted as in `Basis::kept`.
    pub fn column_name(&self, j: usize) -> &str {
        j.checked_sub(usize::from(self.design.intercept)).map_or(INTERCEPT, |c| &self.columns[c].name)
    }

    /// The model column of a coefficient, unless that is the intercept.
    pub fn column_of(&self, coefficient: usize) -> Option<&ModelColumn> {
        Some(&self.columns[self.basis.kept[coefficient].checked_sub(usize::from(self.design.intercept))?])
    }

    pub fn coefficient_names(&self) -> Vec<&str> {
        self.basis.kept.iter().map(|&j| self.column_name(j)).collect()
    }

    pub fn aliased_names(&self) -> Vec<String> {
        self.basis.aliases.iter().map(|(j, _)| self.column_name(*j).to_owned()).collect()
    }

    /// The mean square of the response within cells, after the covariates, if it has degrees of freedom.
    pub fn within_mean_square(&self) -> Option<f64> {
        let (n, mut pooled) = (self.groups.observations, self.pools[0].clone());
        self.pools[1..].iter().for_each(|pool| pooled.add_scaled(1.0, pool));
        residual_mean_square(&pooled, n - self.means.rows() as f64, ABSENT * n)
    }
}

/// [`Problem::flat`], with a note for each term that has a part in it.
fn flat_in_all_terms(groups: &Groups, design: &Design, notes: &mut Vec<Diagnostic>) -> Matrix {
    let mut flat = Matrix::zeros(0, groups.pattern.len());
    for (k, term) in groups.terms.iter().enumerate() {
        let between: Vec<String> =
            slopes_between(groups, design, k).iter().map(|&j| design.effect_names()[j].clone()).collect();
        if !between.is_empty() {
            flat.append(&flat_directions(groups, k));
            notes.push(diagnostics::slopes_between(&term.name, &between));
        }
    }
    flat
}

/// Picks, for each model column and the response, the summarised column whose deviations within cells it shares.
fn within_selection(columns: &[ModelColumn], summarised: usize) -> Matrix {
    Matrix::from_fn(summarised, columns.len() + 1, |i, j| match columns.get(j) {
        None => f64::from(i == summarised - 1),
        Some(column) => f64::from(i == column.summarised && !matches!(column.piece, Piece::Between { .. })),
    })
}

/// The coarsest grouping within which a column is constant.
fn level_of(groups: &Groups, column: usize, means: &Matrix, within: &Matrix, totals: &Totals) -> String {
    let allowed = NEGLIGIBLE * totals.products[(column, column)];
    let constant_within = |term: &&Partition| {
        let gap = |cell: usize| {
            means[(cell, column)] - means[(term.first_cell[term.level_of[cell] as usize] as usize, column)]
        };
        (0..means.rows()).all(|cell| groups.observations * gap(cell).powi(2) <= allowed)
    };
    if within[(column, column)] > allowed {
        return "within".to_owned();
    }
    match groups.terms.iter().filter(constant_within).min_by_key(|term| term.levels()) {
        Some(term) => term.name.clone(),
        None if groups.is_split => Some(groups.by_cell())
            .filter(|cells| (cells.levels() as f64) < groups.observations && constant_within(&cells))
            .map_or("within".to_owned(), |cells| cells.name),
        None if groups.has_replicates() => groups.columns.join(":"),
        None => "within".to_owned(),
    }
}
