//! The units that stand for the rows. Each cell's weighted mean is one. After all of those come the deviations within
//! cells that slopes can explain, which have weight 1 and no constant.

use crate::design::Design;
use crate::numeric::{Matrix, OrderedCholesky, add_scaled, with_fixed_width};
use crate::{Result, fail, threads};

/// A slope is a combination of the columns before it when they leave less than this share of it, as for a fixed column.
const ALIASED: f64 = 1e-11;
/// A slope's variance goes inversely as its column's, and its square must neither overflow nor underflow.
const SLOPE_VARIANCES: std::ops::Range<f64> = 1e-60..1e60;
/// Units in one task.
const SHARE: usize = 4096;

#[derive(Clone, Debug)]
pub(crate) struct Units {
    /// Scaled so that a row has 1 on average. Empty when the units are the cells and their weights the counts.
    pub weights: Vec<f64>,
    /// What the weights were divided by.
    pub mean_weight: f64,
    /// The cell of each unit after the means.
    pub extra_cells: Vec<u32>,
    /// Each unit's value of each slope column, less the column's centre if the unit is a mean.
    pub slopes: Matrix,
    pub centres: Vec<f64>,
    /// The least and the greatest value of each slope column in the rows.
    pub ranges: Vec<[f64; 2]>,
    pub bases: Vec<TermBasis>,
}

/// A random term's working columns. Those of one block are orthonormal over the rows.
#[derive(Clone, Debug)]
pub(crate) struct TermBasis {
    /// They are the constant and the centred slope columns, times this.
    pub loadings: Matrix,
    /// The user's effects are this times the working ones.
    pub to_users: Matrix,
}

/// A row of values for each unit, or one that serves them all.
pub(crate) struct UnitValues {
    values: Matrix,
    stride: usize,
}

impl UnitValues {
    #[inline(always)]
    pub fn row(&self, unit: usize) -> &[f64] {
        self.part(unit, 0, self.values.columns())
    }

    #[inline(always)]
    pub fn part(&self, unit: usize, first: usize, length: usize) -> &[f64] {
        let start = unit * self.stride + first;
        &self.values.values()[start..start + length]
    }
}

impl Units {
    /// For random intercepts with no weights.
    pub fn plain(terms: usize) -> Self {
        Self {
            weights: Vec::new(),
            mean_weight: 1.0,
            extra_cells: Vec::new(),
            slopes: Matrix::default(),
            centres: Vec::new(),
            ranges: Vec::new(),
            bases: vec![TermBasis { loadings: Matrix::identity(1), to_users: Matrix::identity(1) }; terms],
        }
    }

    pub fn has_slopes(&self) -> bool {
        !self.centres.is_empty()
    }

    /// The constant and the centred slope columns, times these weights.
    pub fn combined(&self, weights: &Matrix) -> UnitValues {
        if !self.has_slopes() {
            return UnitValues { values: weights.clone(), stride: 0 };
        }
        let cells = self.slopes.rows() - self.extra_cells.len();
        let (mut values, slopes) = (Matrix::zeros(self.slopes.rows(), weights.columns()), self.centres.len());
        threads::chunks(values.values_mut(), SHARE * weights.columns(), |task, rows| {
            with_fixed_width!(weights.columns(), |width| {
                let (constant, loadings) = weights.values().split_at(width);
                for (unit, row) in (task * SHARE..).zip(rows.chunks_exact_mut(width)) {
                    if unit < cells {
                        row.copy_from_slice(constant);
                    }
                    for (loading, &value) in loadings.chunks_exact(width).zip(&self.slopes.values()[unit * slopes..]) {
                        add_scaled(row, value, loading);
                    }
                }
            })
        });
        UnitValues { values, stride: weights.columns() }
    }

    /// The working columns of all the terms, side by side.
    pub fn working_columns(&self) -> UnitValues {
        self.combined(&self.loadings())
    }

    /// Their loadings.
    pub fn loadings(&self) -> Matrix {
        Matrix::side_by_side(&self.bases.iter().map(|basis| basis.loadings.clone()).collect::<Vec<_>>())
    }

    /// Sets each term's basis. `names` are those of the terms.
    pub fn whiten(&mut self, design: &Design, names: &[&str], rows: f64) -> Result<()> {
        let spread = self.slopes.weighted_gram(|unit| self.weights[unit]).scaled(1.0 / rows);
        let size = 1 + self.centres.len();
        if let Some(j) = (1..size).find(|j| !SLOPE_VARIANCES.contains(&spread[(j - 1, j - 1)])) {
            let slope = &design.effect_names()[j];
            fail!(Data, "the slope `{slope}` is on too extreme a scale for its variance to be squared; rescale it");
        }
        let gram =
            Matrix::from_fn(
                size,
                size,
                |i, j| if i == 0 || j == 0 { f64::from(i == j) } else { spread[(i - 1, j - 1)] },
            );
        self.bases.clear();
        for (term, name) in design.random.iter().zip(names) {
            let blocks = term.blocks.iter().map(|columns| {
                self.basis_of(columns, &gram).or_else(|column| {
                    fail!(
                        Model,
                        "the slope `{}` of `{name}` is a combination of the columns before it in that term, so it cannot have \
                         a variance of its own; leave it out",
                        design.effect_names()[column]
                    )
                })
            });
            let (loadings, to_users): (Vec<_>, Vec<_>) =
                blocks.collect::<Result<Vec<_>>>()?.into_iter().map(|b| (b.loadings, b.to_users)).unzip();
            self.bases.push(TermBasis {
                loadings: Matrix::side_by_side(&loadings),
                to_users: Matrix::along_diagonal(&to_users),
            });
        }
        Ok(())
    }

    /// That of one block, or else the column that depends on those before it.
    fn basis_of(&self, columns: &[usize], gram: &Matrix) -> std::result::Result<TermBasis, usize> {
        let is_centred = columns[0] == 0;
        let centre = |j: usize| columns[j].checked_sub(1).map_or(0.0, |slope| self.centres[slope]);
        let chosen = Matrix::from_fn(gram.rows(), columns.len(), |i, j| {
            f64::from(i == columns[j]) + if i == 0 && !is_centred { centre(j) } else { 0.0 }
        });
        let factor = OrderedCholesky::new(&chosen.transposed().sandwich(gram), ALIASED);
        if let Some(j) = (0..columns.len()).find(|j| !factor.kept.contains(j)) {
            return Err(columns[j]);
        }
        let mixing = factor.lower_inverse().transposed();
        let uncentring = Matrix::from_fn(columns.len(), columns.len(), |i, j| {
            f64::from(i == j) - if i == 0 && is_centred { centre(j) } else { 0.0 }
        });
        Ok(TermBasis { loadings: chosen.times(&mixing), to_users: uncentring.times(&mixing) })
    }
}
