//! The questions that users come with, answered from the variances.

mod facets;
mod forecast;
mod gauge;
mod plan;
mod reliability;

pub use gauge::{Gauge, GaugeSource, GaugeStudy, gauge};
pub use plan::{Plan, PlanRequest};
pub use reliability::{Reliability, ReliabilityCoefficient, ReliabilityRequest};
