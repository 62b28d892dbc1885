//! The covariance parameters of a model. This is the one place that knows their order: the variance of each column of
//! each random term, then each residual variance, then the covariances.

use std::ops::{Deref, DerefMut, Range};
use std::sync::Arc;

use crate::numeric::{Matrix, Packing, pairs};

/// Whose a covariance parameter is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Owner {
    /// A random term, by its place in the formula, and the two of its columns that this is the covariance of.
    Term(usize, [usize; 2]),
    /// A residual group.
    Residual(usize),
}

/// Adjacent columns of one term whose effects are correlated.
#[derive(Debug)]
pub(crate) struct Block {
    pub term: usize,
    pub columns: Range<usize>,
    pub packing: Packing,
}

#[derive(Debug)]
pub(crate) struct Pattern {
    pub blocks: Vec<Block>,
    pub owners: Vec<Owner>,
    /// Where each term's variances start, and then the residuals'.
    starts: Vec<usize>,
    pub residuals: Range<usize>,
}

impl Pattern {
    /// From the sizes of each term's blocks.
    pub fn new(terms: &[Vec<usize>], residual_groups: usize) -> Self {
        let (mut starts, mut owners, mut blocks) = (vec![0], Vec::new(), Vec::new());
        for (term, sizes) in terms.iter().enumerate() {
            owners.extend((0..sizes.iter().sum()).map(|column| Owner::Term(term, [column; 2])));
            starts.push(owners.len());
        }
        let residuals = owners.len()..owners.len() + residual_groups;
        owners.extend((0..residual_groups).map(Owner::Residual));
        for (term, sizes) in terms.iter().enumerate() {
            let mut first = 0;
            for &size in sizes {
                let place = |(a, b): (usize, usize)| {
                    if a == b {
                        return starts[term] + first + a;
                    }
                    owners.push(Owner::Term(term, [first + a, first + b]));
                    owners.len() - 1
                };
                let packing = Packing { size, places: pairs(size).map(place).collect() };
                blocks.push(Block { term, columns: first..first + size, packing });
                first += size;
            }
        }
        Self { blocks, owners, starts, residuals }
    }

    pub fn len(&self) -> usize {
        self.owners.len()
    }

    /// The places of a term's variances. These also number the columns of all the terms side by side.
    pub fn columns(&self, term: usize) -> Range<usize> {
        self.starts[term]..self.starts[term + 1]
    }

    pub fn width(&self, term: usize) -> usize {
        self.columns(term).len()
    }

    /// Whether each term has one variance, and the residual one.
    pub fn is_plain(&self) -> bool {
        self.len() == self.starts.len()
    }

    pub fn covariances(&self) -> Range<usize> {
        self.residuals.end..self.len()
    }

    /// The places of the two variances that a covariance lies between. A variance lies between itself and itself.
    pub fn variances_of(&self, k: usize) -> [usize; 2] {
        match self.owners[k] {
            Owner::Term(term, columns) => columns.map(|column| self.starts[term] + column),
            Owner::Residual(_) => [k; 2],
        }
    }

    /// A term's parameters, each with its two columns.
    pub fn parameters_of(&self, term: usize) -> Vec<(usize, [usize; 2])> {
        let own = |(k, owner): (usize, &Owner)| match *owner {
            Owner::Term(of, columns) if of == term => Some((k, columns)),
            _ => None,
        };
        self.owners.iter().enumerate().filter_map(own).collect()
    }

    /// The blocks of more than one column.
    pub fn correlated(&self) -> impl Iterator<Item = &Block> {
        self.blocks.iter().filter(|block| block.packing.size > 1)
    }

    /// The places of the parameters of each block, and then of each residual group.
    pub fn sets(&self) -> Vec<Packing> {
        let residuals = self.residuals.clone().map(|k| Packing { size: 1, places: vec![k] });
        self.blocks.iter().map(|block| block.packing.clone()).chain(residuals).collect()
    }

    /// A matrix for a whole term, from one for each of its blocks.
    pub fn by_blocks(&self, term: usize, mut of_block: impl FnMut(&Block) -> Matrix) -> Matrix {
        let mut whole = Matrix::zeros(self.width(term), self.width(term));
        for block in self.blocks.iter().filter(|block| block.term == term) {
            let own = of_block(block);
            block
                .columns
                .clone()
                .enumerate()
                .for_each(|(i, row)| whole.row_mut(row)[block.columns.clone()].copy_from_slice(own.row(i)));
        }
        whole
    }
}

/// `Σ tr(E M F M')` over some matrices `M` of this width, from the sums of products of their entries. `E` and `F` are
/// the derivatives of two covariance matrices in the parameters with these columns.
pub(crate) fn paired_trace(products: &Matrix, width: usize, [a, c]: [usize; 2], [b, d]: [usize; 2]) -> f64 {
    let orders = if a == c { 1.0 } else { 2.0 } * if b == d { 0.5 } else { 1.0 };
    orders * (products[(a * width + b, c * width + d)] + products[(a * width + d, c * width + b)])
}

/// One value for each covariance parameter. As a slice it is in the order of every vector and matrix of derivatives.
#[derive(Clone, Debug)]
pub(crate) struct Components<T> {
    values: Vec<T>,
    pub pattern: Arc<Pattern>,
}

/// The parameters themselves.
pub(crate) type Variances = Components<f64>;

impl<T> Components<T> {
    /// For random intercepts and one residual variance.
    pub fn new(terms: impl IntoIterator<Item = T>, residual: T) -> Self {
        let values: Vec<T> = terms.into_iter().chain([residual]).collect();
        Self { pattern: Arc::new(Pattern::new(&vec![vec![1]; values.len() - 1], 1)), values }
    }

    pub fn from_fn(pattern: &Arc<Pattern>, mut value: impl FnMut(usize, Owner) -> T) -> Self {
        Self {
            values: pattern.owners.iter().enumerate().map(|(k, &owner)| value(k, owner)).collect(),
            pattern: pattern.clone(),
        }
    }

    /// Those of the variances of the terms' columns.
    pub fn terms(&self) -> &[T] {
        &self.values[..self.pattern.residuals.start]
    }

    pub fn residuals(&self) -> &[T] {
        &self.values[self.pattern.residuals.clone()]
    }

    /// The place of the residual variance, or of the first.
    pub fn residual_place(&self) -> usize {
        self.pattern.residuals.start
    }

    pub fn residual(&self) -> &T {
        &self.values[self.residual_place()]
    }

    pub fn residual_mut(&mut self) -> &mut T {
        &mut self.values[self.pattern.residuals.start]
    }

    pub fn is_residual(&self, k: usize) -> bool {
        self.pattern.residuals.contains(&k)
    }

    /// Other values for the same parameters, from each one's index and value.
    pub fn map<U>(&self, mut value: impl FnMut(usize, &T) -> U) -> Components<U> {
        Components::from_fn(&self.pattern, |k, _| value(k, &self.values[k]))
    }
}

impl Variances {
    /// The covariance matrix of one level's effects.
    pub fn of_term(&self, term: usize) -> Matrix {
        self.pattern.by_blocks(term, |block| block.packing.matrix(self))
    }

    pub fn largest_residual(&self) -> f64 {
        self.residuals().iter().copied().fold(0.0, f64::max)
    }
}

impl<T> Deref for Components<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.values
    }
}

impl<T> DerefMut for Components<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.values
    }
}
