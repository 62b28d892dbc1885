//! A fit without its data: what is saved, and what predictions and the practical questions need.

mod estimates;
mod file;
mod predict;

pub use estimates::{Effect, Model};
pub use predict::{PredictRequest, Predictions};
