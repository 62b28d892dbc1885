//! Checks that the parts of a model fit together, whichever version of the file they came from.

use crate::design::{Coded, Design, RandomTerm};
use crate::model::estimates::{Estimates, Latent};
use crate::numeric::Matrix;
use crate::problem::{Cells, Groups, Piece, TermBasis, check_identified};
use crate::{Error, ErrorKind, Result, limits};

pub(super) fn damaged(what: impl std::fmt::Display) -> Error {
    Error::new(
        ErrorKind::Data,
        format!("this is not a crossmix model file, or it is damaged ({what}); fit and save the model again"),
    )
}

pub(super) fn require(holds: bool, what: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(damaged(format_args!("its {what} do not fit together"))) }
}

fn is_sized(matrix: &Matrix, rows: usize, columns: usize) -> bool {
    (matrix.rows(), matrix.columns()) == (rows, columns)
}

fn is_grouping(columns: &[usize], design: &Design) -> bool {
    !columns.is_empty() && columns.iter().all(|&column| column < design.groups.len())
}

pub(super) fn design(design: &Design) -> Result<()> {
    let sound = |variable: &Coded| match variable {
        Coded::Factor(factor) => {
            let levels = factor.levels.len();
            levels > 1 && factor.contrasts.as_ref().is_none_or(|c| is_sized(&c.matrix, levels, c.names.len()))
        }
        _ => true,
    };
    require(design.variables.iter().all(sound), "factors")?;
    let known = |term: &crate::design::FixedTerm| {
        !term.parts.is_empty() && term.parts.iter().all(|p| p.variable < design.variables.len())
    };
    require(design.terms.iter().chain(&design.slopes).all(known), "fixed terms")?;
    design.check_width().map_err(damaged)?;
    let counted = (1..=limits::RANDOM_TERMS).contains(&design.random.len());
    let is_block =
        |block: &Vec<usize>| !block.is_empty() && block.iter().all(|&j| j <= design.width_of(&design.slopes));
    let is_term = |term: &RandomTerm| {
        is_grouping(&term.groups, design) && !term.blocks.is_empty() && term.blocks.iter().all(is_block)
    };
    require(counted && design.random.iter().all(is_term), "random terms")?;
    require(design.residual_by.is_none_or(|column| column < design.groups.len()), "residual groups")
}

pub(super) fn cells(cells: &Cells, design: &Design) -> Result<()> {
    let width = design.groups.len();
    require(cells.levels.len() == width && cells.len() > 0 && cells.keys.len() == cells.len() * width, "cells")?;
    require(
        cells.counts.iter().all(|&count| count > 0) && cells.keys.chunks(width).is_sorted_by(|a, b| a < b),
        "cells",
    )?;
    for (column, levels) in cells.levels.iter().enumerate() {
        let mut used = vec![false; levels.len()];
        let in_range = (0..cells.len())
            .all(|cell| used.get_mut(cells.level(cell, column) as usize).map(|used| *used = true).is_some());
        require(in_range && used.iter().all(|&used| used), "levels")?;
    }
    Ok(())
}

pub(super) fn units(groups: &Groups, design: &Design) -> Result<()> {
    let (units, slopes) = (&groups.units, design.width_of(&design.slopes));
    let count = groups.cells.len() + units.extra_cells.len();
    require(
        units.mean_weight > 0.0 && groups.weights().len() == count && groups.weights().iter().all(|&w| w > 0.0),
        "weights",
    )?;
    let has_values = if slopes > 0 {
        is_sized(&units.slopes, count, slopes) && !units.weights.is_empty()
    } else {
        units.extra_cells.is_empty()
    };
    let in_cells = units.extra_cells.iter().all(|&cell| (cell as usize) < groups.cells.len());
    require(has_values && in_cells && [units.centres.len(), units.ranges.len()] == [slopes; 2], "slopes")?;
    let fits = |(k, basis): (usize, &TermBasis)| {
        let size = groups.pattern.width(k);
        is_sized(&basis.loadings, 1 + slopes, size) && is_sized(&basis.to_users, size, size)
    };
    require(units.bases.len() == groups.terms.len() && units.bases.iter().enumerate().all(fits), "working columns")?;
    check_identified(groups, design).map_err(damaged)
}

fn columns(estimates: &Estimates, groups: &Groups) -> Result<()> {
    let (design, p) = (&estimates.design, estimates.kept.len());
    require(estimates.grand_means.len() == design.width_of(&design.terms), "columns")?;
    for column in &estimates.columns {
        let decomposed = estimates.grand_means.get(column.summarised).map(Option::is_some);
        require(decomposed == Some(!matches!(column.piece, Piece::Whole)), "columns")?;
        if let Piece::Between { groups: columns, values } = &column.piece {
            require(
                is_grouping(columns, design) && groups.partition(columns).levels() == values.len(),
                "decomposed columns",
            )?;
        }
    }
    let in_range = estimates.kept.iter().all(|&j| j < estimates.columns.len() + usize::from(design.intercept));
    require(
        in_range && [estimates.centres.len(), estimates.coefficients.len(), estimates.results.fixed.len()] == [p; 3],
        "coefficients",
    )
}

pub(super) fn estimates(estimates: &Estimates, groups: &Groups) -> Result<()> {
    columns(estimates, groups)?;
    let (pattern, sampling, squares) = (&groups.pattern, &estimates.sampling, &estimates.mean_squares);
    let (p, size, strata) =
        (estimates.kept.len(), pattern.len(), if groups.units.has_slopes() { 0 } else { pattern.len() });
    let is_generalised = estimates.design.outcome.is_some();
    let listed = estimates.results.random.len() + estimates.results.correlations.len() + usize::from(is_generalised);
    let is_sound = |latent: Latent| latent.variance > 0.0 && latent.replicates >= 1.0 && groups.residual_by.is_none();
    let has_dispersion = estimates.results.dispersion.is_none_or(|dispersion| dispersion > 0.0);
    require(
        estimates.latent.map_or(!is_generalised, |latent| is_generalised && is_sound(latent)) && has_dispersion,
        "family's parts",
    )?;
    require([estimates.traces.len(), sampling.gradients.len(), listed] == [size; 3], "variances")?;
    require(
        [squares.observed.len(), squares.expected.len(), squares.df.len(), squares.heaviness.len()] == [strata; 4],
        "variances",
    )?;
    let non_negative =
        [estimates.variances.terms(), &squares.observed, &squares.df].iter().all(|v| v.iter().all(|&x| x >= 0.0));
    require(non_negative && estimates.variances.residuals().iter().all(|&variance| variance > 0.0), "variances")?;
    let are_square = [&sampling.variance_covariance, &estimates.information].iter().all(|m| is_sized(m, size, size));
    require(are_square && is_sized(&squares.weights, strata, strata), "matrices")?;
    require(sampling.gradients.iter().chain([&sampling.covariance]).all(|m| is_sized(m, p, p)), "matrices")?;
    require(is_sized(&sampling.motion, if is_generalised { size } else { 0 }, p), "matrices")?;
    let fits = |(k, effects): (usize, &Matrix)| is_sized(effects, groups.terms[k].levels() * pattern.width(k), p + 1);
    require(
        estimates.effects.len() == groups.terms.len() && estimates.effects.iter().enumerate().all(fits),
        "effects",
    )?;
    crate::options::check_level(estimates.results.level).map_err(damaged)
}
