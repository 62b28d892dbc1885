//! Any set of random terms on any pattern of cells, by block elimination.
//!
//! The rows split into units, and deviations that carry only a residual variance. The units' covariance is factored in
//! [`System`]. A random intercept is the block of size 1.

mod arrow;
mod curvature;
mod dense;
mod evaluate;
mod inverted;
mod links;
mod ordering;
mod posterior;
mod solve;
mod strips;
mod structure;
mod system;
mod tiles;
mod variates;

pub(super) use evaluate::Blocked;
pub(super) use structure::{Structure, is_within_limit};
pub(super) use system::System;
pub(super) use variates::working_variates;
