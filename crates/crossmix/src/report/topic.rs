//! What a report is about.

use crate::{Gauge, Reliability};

/// The question that a report opens with.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Topic<'a> {
    /// Where the variation comes from, and what the coefficients are.
    Fit,
    /// How reliable the measurements are.
    Reliability(&'a Reliability),
    /// Whether the gauge is good enough.
    Gauge(&'a Gauge),
}
