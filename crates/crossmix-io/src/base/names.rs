//! The names of columns and rows.

use crossmix::Result;
use crossmix::internal::{find_name, tidy};

pub(crate) fn position(header: &[String], name: &str) -> Result<usize> {
    find_name("column", &tidy(name), header)
}

/// Whether the label reads like the name of a summary row or column.
pub(crate) fn is_summary(label: &str) -> bool {
    const WORDS: [&str; 14] = [
        "total",
        "totals",
        "grand total",
        "subtotal",
        "sum",
        "mean",
        "average",
        "avg",
        "median",
        "minimum",
        "maximum",
        "standard deviation",
        "std dev",
        "stdev",
    ];
    WORDS.iter().any(|word| label.eq_ignore_ascii_case(word))
}
