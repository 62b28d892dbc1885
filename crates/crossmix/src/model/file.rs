//! The model file: JSON with a format name and a version. Nothing in it is trusted until it has been checked.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{Model, Stored};
use crate::design::{Coded, Design};
use crate::numeric::Matrix;
use crate::problem::{Cells, Groups, Piece};
use crate::{Error, ErrorKind, Result, Watch, fail, limits};

const FORMAT: &str = "crossmix-model";
const VERSION: u64 = 1;
/// Deep enough for the deepest formula, and shallow enough for the stack.
const DEEPEST: usize = 14 * limits::FORMULA_DEPTH;

#[derive(Deserialize)]
struct Heading {
    format: String,
    version: u64,
}

#[derive(Serialize, Deserialize)]
struct File<M, C> {
    format: String,
    version: u64,
    model: M,
    cells: C,
}

fn damaged(what: impl std::fmt::Display) -> Error {
    Error::new(
        ErrorKind::Data,
        format!("this is not a crossmix model file, or it is damaged ({what}); fit and save the model again"),
    )
}

fn require(holds: bool, what: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(damaged(format_args!("its {what} do not fit together"))) }
}

fn parse<T: DeserializeOwned>(json: &[u8]) -> Result<T> {
    let mut deserializer = serde_json::Deserializer::from_slice(json);
    deserializer.disable_recursion_limit();
    T::deserialize(&mut deserializer).and_then(|value| deserializer.end().map(|()| value)).map_err(damaged)
}

fn depth(json: &[u8]) -> usize {
    let (mut depth, mut deepest, mut quoted, mut escaped) = (0usize, 0, false, false);
    for &byte in json {
        match byte {
            _ if escaped => escaped = false,
            b'\\' => escaped = true,
            b'"' => quoted = !quoted,
            b'[' | b'{' if !quoted => (depth, deepest) = (depth + 1, deepest.max(depth + 1)),
            b']' | b'}' if !quoted => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    deepest
}

impl Model {
    /// The model file's text.
    pub fn to_json(&self) -> String {
        let file =
            File { format: FORMAT.to_owned(), version: VERSION, model: &*self.stored, cells: &self.groups.cells };
        serde_json::to_string(&file).expect("a model has only string keys")
    }

    /// Reads a model file written by this or any earlier release.
    pub fn from_json(json: impl AsRef<[u8]>) -> Result<Self> {
        let json = json.as_ref();
        if depth(json) > DEEPEST {
            return Err(damaged("it is nested too deep"));
        }
        match parse(json)? {
            Heading { format, .. } if format != FORMAT => return Err(damaged("it has another format's name")),
            Heading { version: VERSION, .. } => {}
            Heading { version, .. } => fail!(
                Data,
                "the model file has format version {version}, and this release reads {VERSION}; upgrade crossmix"
            ),
        }
        let File::<Stored, Cells> { model: stored, cells, .. } = parse(json)?;
        check_design(&stored.design)?;
        check_cells(&cells, &stored.design)?;
        let groups = Groups::new(cells, &stored.design);
        groups.check_identified().map_err(damaged)?;
        check_columns(&stored, &groups)?;
        check_estimates(&stored, &groups)?;
        Ok(Self { stored: Arc::new(stored), groups: Arc::new(groups), watch: Watch::default() })
    }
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

fn check_columns(stored: &Stored, groups: &Groups) -> Result<()> {
    let (design, p) = (&stored.design, stored.kept.len());
    require(stored.grand_means.len() + 1 == design.width(), "columns")?;
    for column in &stored.columns {
        let decomposed = stored.grand_means.get(column.summarised).map(Option::is_some);
        require(decomposed == Some(!matches!(column.piece, Piece::Whole)), "columns")?;
        if let Piece::Between { groups: columns, values } = &column.piece {
            require(
                is_grouping(columns, design) && groups.partition(columns).levels() == values.len(),
                "decomposed columns",
            )?;
        }
    }
    let in_range = stored.kept.iter().all(|&j| j < stored.columns.len() + usize::from(design.intercept));
    require(
        in_range && [stored.centres.len(), stored.coefficients.len(), stored.results.fixed.len()] == [p; 3],
        "coefficients",
    )
}

fn check_estimates(stored: &Stored, groups: &Groups) -> Result<()> {
    let (p, size, sampling, squares) =
        (stored.kept.len(), groups.terms.len() + 1, &stored.sampling, &stored.mean_squares);
    let vectors = [&stored.variances, &stored.traces, &squares.observed, &squares.expected, &squares.df];
    let counts =
        [sampling.gradients.len(), stored.results.random.len(), stored.effects.len() + 1, squares.heaviness.len()];
    require(vectors.iter().all(|vector| vector.len() == size) && counts == [size; 4], "variances")?;
    let non_negative = [&stored.variances, &squares.observed, &squares.df].iter().all(|v| v.iter().all(|&x| x >= 0.0));
    require(non_negative && stored.variances[size - 1] > 0.0, "variances")?;
    require(
        [&sampling.variance_covariance, &squares.weights, &stored.information].iter().all(|m| is_sized(m, size, size)),
        "matrices",
    )?;
    require(sampling.gradients.iter().chain([&sampling.covariance]).all(|m| is_sized(m, p, p)), "matrices")?;
    require(stored.effects.iter().zip(&groups.terms).all(|(m, term)| is_sized(m, term.levels(), p + 1)), "effects")?;
    crate::options::check_level(stored.results.level).map_err(damaged)
}
