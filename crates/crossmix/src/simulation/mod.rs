//! The paper's data generator (section 5), and coverage studies on it.

mod coverage;
mod generator;
mod law;
mod study;

pub use coverage::Coverage;
pub use generator::Simulation;
pub use law::Law;
pub use study::{Study, StudyRequest, study};
