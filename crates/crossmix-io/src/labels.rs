//! The one way that names and labels are tidied, whatever file they come from.

use std::borrow::Cow;

use unicode_normalization::{UnicodeNormalization, is_nfc};

/// Trims spaces, the invisible kinds too, and composes accents so that labels which look the same are the same.
pub(crate) fn tidy(label: &str) -> Cow<'_, str> {
    if label.is_ascii()
        && label.bytes().next().is_some_and(|b| b > b' ')
        && label.bytes().last().is_some_and(|b| b > b' ')
    {
        return label.into();
    }
    let trimmed = label.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{FEFF}' | '\u{200B}'));
    if is_nfc(trimmed) { trimmed.into() } else { trimmed.nfc().collect::<String>().into() }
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
