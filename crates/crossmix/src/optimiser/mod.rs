//! The one optimiser, for parameters that cannot be negative. It knows a function only as an [`Objective`].

mod bounded;
mod climb;
mod objective;
mod restarts;
mod step;
mod stopping;
#[cfg(test)]
mod tests;

pub(crate) use bounded::bounded_step;
pub(crate) use climb::{Climb, Optimum};
pub(crate) use objective::{Cost, Evaluated, Objective, Slope};
pub(crate) use restarts::maximise;
pub(crate) use step::lowest;
