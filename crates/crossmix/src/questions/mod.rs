//! The questions that users come with, answered from the variances.

mod facets;
mod forecast;
mod gauge;
mod gauge_study;
mod plan;
mod reliability;

pub use gauge::{Gauge, GaugeSource, gauge};
pub use gauge_study::GaugeStudy;
pub use plan::{Plan, PlanRequest};
pub use reliability::{Reliability, ReliabilityCoefficient, ReliabilityRequest};
