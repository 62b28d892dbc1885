//! What the estimating equations lose with each level of a partition.

use super::shape::ABSORBED;
use crate::components::Block;
use crate::engine::{LevelScores, Point};
use crate::numeric::{Matrix, OrderedCholesky, SINGULAR, Spectrum, add_scaled, dot};
use crate::problem::{Groups, Partition};

/// However much of the information a level has, the step is taken as if this share were left.
const LEAST_LEFT: f64 = 0.5;

pub(super) struct Deletion<'a> {
    pub groups: &'a Groups,
    pub point: &'a Point,
    pub levels: &'a LevelScores,
    pub by: &'a Partition,
}

/// The step is taken with the information that is left.
fn inflation(share: f64) -> f64 {
    1.0 / (1.0 - share).max(LEAST_LEFT)
}

impl Deletion<'_> {
    /// A row for each deleted level, with a value for each coefficient and each covariance parameter.
    pub fn lost_scores(&self, pooled: Option<&Matrix>) -> Matrix {
        let Self { groups, point, by, .. } = *self;
        let mut lost = Matrix::zeros(by.levels(), point.coefficients.len() + point.variances.len());
        for (k, term) in groups.terms.iter().enumerate() {
            if term.is_nested_in(by) {
                groups
                    .pattern
                    .blocks
                    .iter()
                    .filter(|block| block.term == k)
                    .for_each(|block| self.add_whole(&mut lost, block));
            } else {
                self.add_partial(&mut lost, k);
            }
        }
        self.add_units(&mut lost);
        pooled.into_iter().for_each(|pooled| self.add_pooled(&mut lost, pooled));
        lost
    }

    /// A block whose levels each go wholly with one deleted level.
    fn add_whole(&self, lost: &mut Matrix, block: &Block) {
        let Self { groups, point, levels, by } = *self;
        let (p, packing, width) = (point.coefficients.len(), &block.packing, groups.pattern.width(block.term));
        let (products, diagonals) = (levels.products.of(block.term), levels.diagonals.of(block.term));
        let (size, covariance) = (packing.size, packing.matrix(&point.variances));
        // A level's information is measured against that of all the levels.
        let measure = Spectrum::of(&packing.gradient(&point.reml_traces)).map(|trace| 1.0 / (size as f64 * trace));
        let mut shares = vec![0.0; by.levels()];
        for (level, &cell) in groups.terms[block.term].first_cell.iter().enumerate() {
            let first = groups.score_row(block.term, level) * width + block.columns.start;
            let (rows, full) = (
                Matrix::from_fn(size, p, |a, j| products[(first + a, j)]),
                Matrix::from_fn(size, size, |a, b| diagonals[(first + a) * width + block.columns.start + b]),
            );
            let scores: Vec<f64> = (0..size).map(|a| dot(products.row(first + a), &point.residual)).collect();
            let images: Vec<Vec<f64>> = (0..size).map(|a| point.covariance.apply(rows.row(a))).collect();
            let left = Matrix::from_fn(size, size, |a, b| full[(a, b)] - dot(&images[a], rows.row(b)));
            let (share, left_share) = (measure.trace_with(&full), measure.trace_with(&left));
            if left_share <= ABSORBED * share {
                continue;
            }
            // The usual 1/(1 − leverage) turns a residual into a deleted residual.
            let (deleted, gone) = (share / left_share, by.level_of[cell as usize] as usize);
            let row = lost.row_mut(gone);
            covariance
                .apply(&scores)
                .iter()
                .enumerate()
                .for_each(|(a, effect)| add_scaled(row, deleted * effect, rows.row(a)));
            for (a, b, k) in packing.entries() {
                row[p + k] += deleted * (scores[a] * scores[b] - left[(a, b)]) * if a == b { 0.5 } else { 1.0 };
            }
            shares[gone] += share;
        }
        for (level, &share) in shares.iter().enumerate() {
            packing.places.iter().for_each(|k| lost[(level, p + k)] *= inflation(share));
        }
    }

    /// The same for the residual variances, whose levels are the units.
    fn add_units(&self, lost: &mut Matrix) {
        let Self { groups, point, levels, by } = *self;
        let (p, products, full) = (point.coefficients.len(), &levels.products.units, &levels.diagonals.units);
        let (scores, left) = (products.apply(&point.residual), point.score_variances(products, full));
        let (residuals, weights) = (groups.pattern.residuals.clone(), groups.weights());
        let mut shares = Matrix::zeros(by.levels(), residuals.len());
        for (unit, gone) in
            groups.unit_levels(by).iter().copied().enumerate().filter(|&(unit, _)| left[unit] > ABSORBED * full[unit])
        {
            let (gone, group, deleted) =
                (gone as usize, groups.residual_group(unit), full[unit] / (weights[unit] * left[unit]));
            let k = residuals.start + group;
            add_scaled(&mut lost.row_mut(gone)[..p], deleted * point.variances[k] * scores[unit], products.row(unit));
            lost[(gone, p + k)] += deleted * 0.5 * (scores[unit].powi(2) - left[unit]);
            shares[(gone, group)] += full[unit] / (weights[unit] * point.reml_traces[k]);
        }
        for (level, (group, k)) in
            (0..by.levels()).flat_map(|level| residuals.clone().enumerate().map(move |own| (level, own)))
        {
            lost[(level, p + k)] *= inflation(shares[(level, group)]);
        }
    }

    /// The deviations within cells that are noise alone.
    fn add_pooled(&self, lost: &mut Matrix, products: &Matrix) {
        let Self { groups, point, by, .. } = *self;
        let (p, rows, first) = (point.coefficients.len(), groups.variance_levels(), point.variances.residual_place());
        let (mut df, mut shares) = (groups.counts.clone(), Matrix::zeros(by.levels(), rows.residuals().len()));
        (0..groups.weights().len()).for_each(|unit| df[groups.cell_of(unit)] -= 1.0);
        let cells =
            || by.level_of.iter().enumerate().map(|(cell, &gone)| (cell, gone as usize, groups.residual_group(cell)));
        cells().for_each(|(cell, gone, group)| shares[(gone, group)] += groups.counts[cell] / rows[first + group]);
        let overall = by.totals(|cell| groups.counts[cell] / groups.observations);
        for (cell, gone, group) in cells() {
            let (noise, squares) = (point.variances[first + group], dot(products.row(cell), &point.residual));
            add_scaled(&mut lost.row_mut(gone)[..p], inflation(overall[gone]) / noise, products.row(cell));
            lost[(gone, p + first + group)] +=
                inflation(shares[(gone, group)]) * 0.5 * (squares / noise - df[cell]) / noise;
        }
    }

    /// Each unit's precision about the effects of term `k`.
    fn precisions_for(&self, k: usize) -> Vec<f64> {
        let Self { groups, point, by, .. } = *self;
        let mut precisions = groups.precisions(&point.variances);
        let is_own = |&j: &usize| {
            Some(j) != groups.cell_term() && groups.terms[j].levels() == by.levels() && groups.terms[j].is_nested_in(by)
        };
        if let Some(own) = (0..groups.terms.len()).find(is_own).filter(|_| by.is_nested_in(&groups.terms[k])) {
            // The deleted level's own effects stand between its cells and the effects of the level that holds it.
            let variances = &point.variances[groups.pattern.columns(own)];
            let (variance, totals) =
                (variances.iter().sum::<f64>() / variances.len() as f64, by.totals(|cell| precisions[cell]));
            precisions
                .iter_mut()
                .zip(groups.unit_levels(by).iter().copied())
                .for_each(|(precision, level)| *precision /= 1.0 + variance * totals[level as usize]);
        }
        precisions
    }

    /// A term whose levels lose only some of their cells, which nudges their effects.
    fn add_partial(&self, lost: &mut Matrix, k: usize) {
        let Self { groups, point, levels, by } = *self;
        let (term, size, precisions) = (&groups.terms[k], groups.pattern.width(k), self.precisions_for(k));
        let columns = groups.units.combined(&groups.units.bases[k].loadings);
        let mut totals = vec![Matrix::zeros(size, size); term.levels()];
        for (unit, level) in groups.unit_levels(term).iter().copied().enumerate() {
            (0..size).for_each(|a| {
                add_scaled(
                    totals[level as usize].row_mut(a),
                    precisions[unit] * columns.row(unit)[a],
                    columns.row(unit),
                )
            });
        }
        let scores = levels.products.of(k).apply(&point.residual);
        let root = Spectrum::of(&point.variances.of_term(k)).map(|variance| variance.max(0.0).sqrt());
        let nudges: Vec<Nudge> =
            totals.iter().zip(scores.chunks(size)).map(|(totals, scores)| Nudge::new(totals, scores, &root)).collect();
        let unit_scores = levels.products.units.apply(&point.residual);
        let packings: Vec<&Block> = groups.pattern.blocks.iter().filter(|block| block.term == k).collect();
        for (unit, (level, gone)) in
            groups.unit_levels(term).iter().copied().zip(groups.unit_levels(by).iter().copied()).enumerate()
        {
            let (nudge, own, scores) = (&nudges[level as usize], columns.row(unit), &scores[level as usize * size..]);
            let surprise = unit_scores[unit] - precisions[unit] * dot(own, &nudge.fit);
            let moved = |a: usize| surprise * dot(nudge.shrinkage.row(a), own);
            for (first, (a, b, place)) in
                packings.iter().flat_map(|block| block.packing.entries().map(|entry| (block.columns.start, entry)))
            {
                let both = scores[first + a] * moved(first + b) + scores[first + b] * moved(first + a);
                lost[(gone as usize, point.coefficients.len() + place)] += if a == b { 0.5 * both } else { both };
            }
        }
    }
}

/// How one level's scores answer to the loss of a unit.
struct Nudge {
    /// The least-squares fit to the level's own units of what all the effects leave.
    fit: Vec<f64>,
    /// `(I + totals · covariance)⁻¹`.
    shrinkage: Matrix,
}

impl Nudge {
    /// `root` is the symmetric root of the term's covariance.
    fn new(totals: &Matrix, scores: &[f64], root: &Matrix) -> Self {
        let fit = OrderedCholesky::new(totals, SINGULAR).solve_with_zeros(scores);
        let spread = root.sandwich(&Spectrum::of(&root.sandwich(totals)).map(|value| 1.0 / (1.0 + value)));
        let mut shrinkage = Matrix::identity(scores.len());
        shrinkage.add_scaled(-1.0, &totals.times(&spread));
        Self { fit, shrinkage }
    }
}
