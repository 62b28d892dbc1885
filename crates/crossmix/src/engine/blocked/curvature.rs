//! The expected information of the terms' parameters in closed form, for a well-filled grid.
//!
//! With `M = Z'V⁻¹Z` on the working columns, `tr(V⁻¹V_jV⁻¹V_k)` is a sum over pairs of levels of products of two
//! entries of their block of `M`. So `M` is made a tile at a time, and only those sums are kept. For REML, `M` is `Z'PZ`.

use std::ops::Range;

use faer::linalg::matmul::matmul;
use faer::{Accum, MatRef, Par};

use super::inverted::Inverted;
use super::structure::{PRODUCT_OPERATION, Role, Structure};
use crate::components::{Pattern, paired_trace};
use crate::engine::point::{Information, Point};
use crate::engine::scores::LevelScores;
use crate::engine::small::{add_product, upper_times};
use crate::numeric::{Matrix, OrderedCholesky};
use crate::problem::Groups;
use crate::threads;

/// The rows and the columns of a tile, roughly: a few of them fit in the cache.
const TILE: usize = 192;
/// The nanoseconds for copying an entry of `M`.
const COPY_TIME: f64 = 3.0;

/// Some levels of one term.
#[derive(Clone)]
struct Span {
    term: usize,
    width: usize,
    levels: Range<usize>,
}

impl Span {
    fn rows_of<'m>(&self, matrix: &'m Matrix) -> MatRef<'m, f64> {
        matrix.view().subrows(self.levels.start * self.width, self.levels.len() * self.width)
    }
}

/// Roughly the nanoseconds that the information takes, or `None` if there is no closed form for this design.
pub(super) fn effort(structure: &Structure, groups: &Groups) -> Option<f64> {
    let (outer, size) = ((structure.outer_levels() * structure.outer_width) as f64, structure.size() as f64);
    let per_entry = COPY_TIME + PRODUCT_OPERATION * (structure.outer_width as f64).powi(2);
    let widest = (0..groups.terms.len()).map(|k| groups.pattern.width(k)).max().unwrap_or(1) as f64;
    let is_closed = structure.sparse.is_none() && groups.cell_term().is_none() && groups.residual_by.is_none();
    let tiles = (1.0 + (outer + size) / TILE as f64).powi(2);
    is_closed.then(|| {
        0.3 * PRODUCT_OPERATION * outer * outer * size + (outer + size).powi(2) * per_entry + tiles * widest.powi(4)
    })
}

/// The parts from which any tile of `M` is made.
struct Tiles<'a> {
    inverted: &'a Inverted<'a>,
    scores: &'a LevelScores,
    /// `Λ⁻ᵀL⁻ᵀ` times `C`, and times `C S⁻¹`.
    links: Matrix,
    images: Matrix,
    /// For each term, `Z'V⁻¹X` times a root of the coefficients' covariance.
    fixed: Vec<Matrix>,
}

impl Inverted<'_> {
    /// The residual variance's row and column are left as zeros.
    pub(super) fn information(&self, point: &Point, scores: &LevelScores) -> Option<Information> {
        let (structure, pattern, p) = (self.system.structure, &*point.variances.pattern, point.coefficients.len());
        let outer = structure.term_in(Role::Outer)?;
        // A constraint leaves the covariance singular, and the factor then skips a column.
        let factor = OrderedCholesky::new(&point.covariance, crate::numeric::SINGULAR);
        let root = Matrix::from_fn(p, factor.kept.len(), |i, j| point.covariance[(i, factor.kept[j])])
            .times(&factor.lower_inverse().transposed());
        let fixed = |k: usize| Matrix::product(scores.products.of(k).view().subcols(0, p), root.view());
        let (links, images) = threads::join(
            || self.unwhitened(outer, &self.system.links.values),
            || self.unwhitened(outer, &self.images.values),
        );
        let tiles =
            Tiles { inverted: self, scores, links, images, fixed: (0..structure.roles.len()).map(fixed).collect() };

        let mut spans = Vec::new();
        for &term in structure.dense.iter().chain([&outer]) {
            let (width, levels) = (pattern.width(term), scores.products.of(term).rows() / pattern.width(term));
            let step = levels.div_ceil((levels * width).div_ceil(TILE));
            spans.extend((0..levels).step_by(step).map(|first| Span {
                term,
                width,
                levels: first..levels.min(first + step),
            }));
        }
        let pairs: Vec<(usize, usize)> = (0..spans.len()).flat_map(|i| (0..=i).map(move |j| (i, j))).collect();
        let sums: Vec<[Matrix; 2]> = threads::map(&pairs, |&(i, j)| tiles.sums(&spans[i], &spans[j], pattern));
        let mut both = [0, 1].map(|_| Matrix::zeros(pattern.len(), pattern.len()));
        for (&(i, j), sums) in pairs.iter().zip(sums) {
            let (rows, columns) = (pattern.parameters_of(spans[i].term), pattern.parameters_of(spans[j].term));
            for (matrix, sums) in both.iter_mut().zip(sums) {
                for ((r, &(row, _)), (c, &(column, _))) in
                    rows.iter().enumerate().flat_map(|r| columns.iter().enumerate().map(move |c| (r, c)))
                {
                    let part = if i == j { 0.25 } else { 0.5 } * sums[(r, c)];
                    matrix[(row, column)] += part;
                    matrix[(column, row)] += part;
                }
            }
        }
        let [ml, reml] = both;
        Some(Information { ml, reml })
    }

    fn unwhitened(&self, outer: usize, values: &[f64]) -> Matrix {
        let (structure, size) = (self.system.structure, self.system.structure.outer_width);
        let (mut whole, mut own) = (Matrix::zeros(structure.outer_levels() * size, structure.size()), Vec::new());
        for level in 0..structure.outer_levels() {
            values[structure.link_values(level)].clone_into(&mut own);
            upper_times(size, self.system.half(size, level), &mut own);
            add_product(
                size,
                self.system.roots[outer].unscaling.values(),
                &own,
                &mut whole.values_mut()[structure.link_values(level)],
            );
        }
        whole
    }
}

impl Tiles<'_> {
    /// The positions of a span of a dense term, which in one dense matrix are adjacent.
    fn positions(&self, span: &Span) -> Option<Range<usize>> {
        let structure = self.inverted.system.structure;
        let Role::Dense(d) = structure.roles[span.term] else { return None };
        let first = structure.ordering.positions[d][span.levels.start] as usize;
        Some(first..first + span.levels.len() * span.width)
    }

    /// Multiplies each level's rows by its term's `Λ⁻ᵀ`.
    fn unscaled(&self, span: &Span, scaled: &Matrix) -> Matrix {
        let (mut whole, length) = (Matrix::zeros(scaled.rows(), scaled.columns()), span.width * scaled.columns());
        for (target, rows) in whole.values_mut().chunks_exact_mut(length).zip(scaled.values().chunks_exact(length)) {
            add_product(span.width, self.inverted.system.roots[span.term].unscaling.values(), rows, target);
        }
        whole
    }

    /// A tile of `Z'V⁻¹Z`. If only one span is the outer term's, it is `rows`.
    fn tile(&self, rows: &Span, columns: &Span) -> Matrix {
        let inverse = self.inverted.system.matrix.border().1;
        let mut tile = match (self.positions(rows), self.positions(columns)) {
            (_, None) => {
                Matrix::product(rows.rows_of(&self.images), columns.rows_of(&self.links).transpose()).scaled(-1.0)
            }
            (None, Some(at)) => {
                let images = rows.rows_of(&self.images);
                self.unscaled(columns, &Matrix::from_fn(at.len(), images.nrows(), |i, j| images[(j, at.start + i)]))
                    .transposed()
            }
            (Some(own), Some(at)) => {
                let scaled = Matrix::from_fn(at.len(), own.len(), |i, j| -inverse[(own.start + j, at.start + i)]);
                self.unscaled(rows, &self.unscaled(columns, &scaled).transposed())
            }
        };
        if (rows.term, &rows.levels) == (columns.term, &columns.levels) {
            let (size, blocks) = (rows.width, self.scores.diagonals.of(rows.term));
            for (i, level) in rows.levels.clone().enumerate() {
                (0..size).for_each(|a| {
                    tile.row_mut(i * size + a)[i * size..][..size]
                        .copy_from_slice(&blocks[(level * size + a) * size..][..size])
                });
            }
        }
        tile
    }

    /// `tr(E_j M E_k M')` on one tile, for each parameter of the rows' term and of the columns': by ML, and by REML.
    fn sums(&self, rows: &Span, columns: &Span, pattern: &Pattern) -> [Matrix; 2] {
        let (own, other) = (pattern.parameters_of(rows.term), pattern.parameters_of(columns.term));
        let (tall, wide, mut tile) = (rows.width, columns.width, self.tile(rows, columns));
        // A row for each entry of a block, with its value in each pair of levels.
        let mut entries = Matrix::zeros(tall * wide, rows.levels.len() * columns.levels.len());
        let mut contract = |tile: &Matrix| {
            for (a, b) in (0..tall).flat_map(|a| (0..wide).map(move |b| (a, b))) {
                for (i, target) in entries.row_mut(a * wide + b).chunks_exact_mut(columns.levels.len()).enumerate() {
                    target
                        .iter_mut()
                        .zip(tile.row(i * tall + a).chunks_exact(wide))
                        .for_each(|(value, block)| *value = block[b]);
                }
            }
            let products = entries.row_products();
            Matrix::from_fn(own.len(), other.len(), |j, k| paired_trace(&products, wide, own[j].1, other[k].1))
        };
        let ml = contract(&tile);
        let (left, right) = (rows.rows_of(&self.fixed[rows.term]), columns.rows_of(&self.fixed[columns.term]));
        matmul(tile.view_mut(), Accum::Add, left, right.transpose(), -1.0, Par::Seq);
        [ml, contract(&tile)]
    }
}
