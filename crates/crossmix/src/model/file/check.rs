//! Checks that the parts of a model fit together, whichever version of the file they came from.

use crate::design::{Coded, Design};
use crate::model::estimates::Estimates;
use crate::numeric::Matrix;
use crate::problem::{Cells, Groups, Piece};
use crate::{Error, ErrorKind, Result, limits};

pub(super) fn damaged(what: impl std::fmt::Display) -> Error {
    Error::new(
        ErrorKind::Data,
        format!("this is not a crossmix model file, or it is damaged ({what}); fit and save the model again"),
    )
}

fn require(holds: bool, what: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(damaged(format_args!("its {what} do not fit together"))) }
}

/// The cells as groups, if all is sound.
pub(super) fn checked(estimates: &Estimates, cells: Cells) -> Result<Groups> {
    check_design(&estimates.design)?;
    check_cells(&cells, &estimates.design)?;
    let groups = Groups::new(cells, &estimates.design);
    groups.check_identified().map_err(damaged)?;
    check_columns(estimates, &groups)?;
    check_estimates(estimates, &groups)?;
    Ok(groups)
}

fn is_sized(matrix: &Matrix, rows: usize, columns: usize) -> bool {
    (matrix.rows(), matrix.columns()) == (rows, columns)
}

fn is_grouping(columns: &[usize], design: &Design) -> bool {
    !columns.is_empty() && columns.iter().all(|&column| column < design.groups.len())
}

fn check_design(design: &Design) -> Result<()> {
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
    require(design.terms.iter().all(known), "fixed terms")?;
    design.check_width().map_err(damaged)?;
    let counted = (1..=limits::RANDOM_TERMS).contains(&design.random.len());
    require(counted && design.random.iter().all(|columns| is_grouping(columns, design)), "random terms")
}

fn check_cells(cells: &Cells, design: &Design) -> Result<()> {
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

fn check_columns(estimates: &Estimates, groups: &Groups) -> Result<()> {
    let (design, p) = (&estimates.design, estimates.kept.len());
    require(estimates.grand_means.len() + 1 == design.width(), "columns")?;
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

fn check_estimates(estimates: &Estimates, groups: &Groups) -> Result<()> {
    let (p, size, sampling, squares) =
        (estimates.kept.len(), groups.variance_levels().len(), &estimates.sampling, &estimates.mean_squares);
    let vectors = [&estimates.variances[..], &estimates.traces, &squares.observed, &squares.expected, &squares.df];
    let counts = [
        sampling.gradients.len(),
        estimates.results.random.len(),
        estimates.effects.len() + 1,
        squares.heaviness.len(),
    ];
    require(vectors.iter().all(|vector| vector.len() == size) && counts == [size; 4], "variances")?;
    let non_negative =
        [&estimates.variances[..], &squares.observed, &squares.df].iter().all(|v| v.iter().all(|&x| x >= 0.0));
    require(non_negative && *estimates.variances.residual() > 0.0, "variances")?;
    require(
        [&sampling.variance_covariance, &squares.weights, &estimates.information]
            .iter()
            .all(|m| is_sized(m, size, size)),
        "matrices",
    )?;
    require(sampling.gradients.iter().chain([&sampling.covariance]).all(|m| is_sized(m, p, p)), "matrices")?;
    require(estimates.effects.iter().zip(&groups.terms).all(|(m, term)| is_sized(m, term.levels(), p + 1)), "effects")?;
    crate::options::check_level(estimates.results.level).map_err(damaged)
}
