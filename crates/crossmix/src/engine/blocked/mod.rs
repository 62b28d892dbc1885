//! Any set of random intercepts on any pattern of cells, by block elimination.
//!
//! The rows split into deviations within cells, which carry only the residual variance, and cell means. The means'
//! covariance is factored in [`System`].

mod arrow;
mod dense;
mod evaluate;
mod ordering;
mod posterior;
mod solve;
mod start;
mod structure;
mod system;

pub(super) use evaluate::Blocked;
pub(super) use structure::Structure;
pub(super) use system::System;
