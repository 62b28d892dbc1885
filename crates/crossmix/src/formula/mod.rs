//! Formula text to terms. Nothing here has seen the data.

mod evaluated;
mod expression;
mod parts;
mod syntax;
mod terms;
mod variables;

pub(crate) use expression::{Expression, Function, Operator};
pub use parts::Formula;
pub(crate) use parts::{Contrasts, VariableKind};
pub(crate) use syntax::quote_name;

use crate::{Result, fail, limits};

impl Formula {
    /// Reads a formula. An error points at the fault.
    pub fn parse(text: &str) -> Result<Self> {
        if text.len() > limits::FORMULA_LENGTH {
            fail!(Limit, "the formula is {} bytes long; the limit is {}", text.len(), limits::FORMULA_LENGTH);
        }
        let text = text.trim();
        terms::read(text, &syntax::parse(text)?)
    }
}
