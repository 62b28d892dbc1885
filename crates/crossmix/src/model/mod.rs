//! A fit without its data: what is saved, and what predictions and the practical questions need.

mod doubt;
mod effects;
mod estimates;
mod file;
mod predict;
mod predictor;
mod request;

pub use effects::Effect;
pub(crate) use effects::TermEffects;
pub use estimates::Model;
pub use predict::Predictions;
pub use request::PredictRequest;
