//! The paper's data generator (section 5), and coverage studies on it.

mod generator;
mod study;

pub use generator::{Law, Simulation};
pub use study::{Coverage, Study, StudyRequest, study};
