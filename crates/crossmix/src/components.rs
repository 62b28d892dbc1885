//! The covariance parameters of a model. This is the one place that knows their order.

use std::ops::{Deref, DerefMut};

/// Whose a covariance parameter is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Owner {
    /// A random term, by its place in the formula.
    Term(usize),
    Residual,
}

/// One value for each covariance parameter: each random term's variance, then the residual's.
/// As a slice it is in the order of every vector and matrix of derivatives.
#[derive(Clone, Debug)]
pub(crate) struct Components<T> {
    values: Vec<T>,
    terms: usize,
}

/// The parameters themselves.
pub(crate) type Variances = Components<f64>;

impl<T> Components<T> {
    pub fn new(terms: impl IntoIterator<Item = T>, residual: T) -> Self {
        let mut values: Vec<T> = terms.into_iter().collect();
        let terms = values.len();
        values.push(residual);
        Self { values, terms }
    }

    pub fn terms(&self) -> &[T] {
        &self.values[..self.terms]
    }

    pub fn residual(&self) -> &T {
        &self.values[self.terms]
    }

    pub fn residual_mut(&mut self) -> &mut T {
        &mut self.values[self.terms]
    }

    /// The place of an owner's parameter in the slice.
    pub fn index_of(&self, owner: Owner) -> usize {
        match owner {
            Owner::Term(term) => term,
            Owner::Residual => self.terms,
        }
    }

    pub fn owner(&self, index: usize) -> Owner {
        if index < self.terms { Owner::Term(index) } else { Owner::Residual }
    }

    /// Other values for the same parameters, from each one's index and value.
    pub fn map<U>(&self, mut value: impl FnMut(usize, &T) -> U) -> Components<U> {
        Components { values: self.values.iter().enumerate().map(|(k, old)| value(k, old)).collect(), terms: self.terms }
    }
}

impl Variances {
    /// The indices of those that are not on the boundary.
    pub fn free(&self) -> Vec<usize> {
        (0..self.len()).filter(|&k| self[k] > 0.0).collect()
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
