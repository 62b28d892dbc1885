//! Numbers as people read them.

/// Five significant digits, in plain notation where that is short.
pub(crate) fn number(value: f64) -> String {
    significant(value, 5)
}

pub(crate) fn significant(value: f64, digits: i32) -> String {
    let power = value.abs().log10().floor() as i32;
    match power {
        _ if value == 0.0 => "0".to_owned(),
        -4..=8 => format!("{value:.*}", (digits - 1 - power).max(0) as usize),
        _ => format!("{value:.*e}", digits as usize - 1),
    }
}

/// A value with enough digits to show a change of a tenth of `precision`, as a mean near 107.868154 needs.
pub(crate) fn resolved(value: f64, precision: Option<f64>) -> String {
    let needed = precision
        .filter(|&p| p > 0.0 && value != 0.0)
        .map_or(0, |p| (value.abs().log10().floor() - p.log10().floor()) as i32 + 2);
    significant(value, needed.clamp(5, 16))
}

pub(crate) fn p_value(p: f64) -> String {
    match p {
        ..1e-16 => "<1e-16".to_owned(),
        ..1e-4 => format!("{p:.1e}"),
        _ => format!("{p:.4}"),
    }
}

/// A confidence level, such as "95%".
pub(crate) fn percent(level: f64) -> String {
    format!("{}%", (level * 1e8).round() / 1e6)
}

/// A whole number with its thousands marked.
pub(crate) fn count(value: u64) -> String {
    match value {
        ..1000 => value.to_string(),
        _ => format!("{},{:03}", count(value / 1000), value % 1000),
    }
}

pub(crate) fn optional(value: Option<f64>, format: impl Fn(f64) -> String) -> String {
    value.map_or("-".to_owned(), format)
}
