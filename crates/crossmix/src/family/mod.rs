//! The laws of binary and count responses.

mod counts;
mod local;
mod names;
mod outcome;

pub(crate) use counts::{InDispersion, Tally};
pub(crate) use local::Expansion;
pub use names::{Family, Link, Scale};
pub(crate) use outcome::Outcome;
