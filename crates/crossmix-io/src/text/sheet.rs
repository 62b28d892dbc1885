//! What spreadsheets leave in their text.

/// Stands for a formula whose value was never saved.
pub(crate) const NOT_CALCULATED: &str = "#NOT_CALCULATED!";

/// The worksheet that a text was made from.
pub(crate) struct Sheet {
    pub name: String,
    /// The sheet's column for a line's first field, counted from 0.
    pub first_column: usize,
    /// For each field, whether its column has cells typed as dates or times.
    pub has_times: Vec<bool>,
}

impl Sheet {
    /// Such as `C7`.
    pub(super) fn cell(&self, field: usize, line: u64) -> String {
        fn letters(column: usize) -> String {
            let before = if column >= 26 { letters(column / 26 - 1) } else { String::new() };
            format!("{before}{}", char::from(b'A' + (column % 26) as u8))
        }
        format!("{}{line}", letters(self.first_column + field))
    }
}

/// Whether it is what a failed formula shows, in any language: `#REF!`, `#NAME?`, `#¡DIV/0!` or `Err:502`.
pub(super) fn is_failed_formula(text: &str) -> bool {
    let is_word = |word: &str| {
        word.starts_with(char::is_uppercase) && word.chars().all(|c| c.is_uppercase() || "/0_.".contains(c))
    };
    let word = text.strip_prefix('#').and_then(|rest| rest.trim_start_matches(['¡', '¿']).strip_suffix(['!', '?']));
    word.is_some_and(|word| word.len() > 2 && is_word(word))
        || matches!(text.as_bytes(), [b'E', b'r', b'r', b':', b'5', _, _])
}

/// What to do about a failed formula.
pub(super) fn explain(text: &str) -> String {
    match text {
        NOT_CALCULATED => {
            "the cell has a formula with no saved value; open the workbook in a spreadsheet, and save it again"
                .to_owned()
        }
        _ => format!("`{text}` is a formula's error; correct it, or name it as missing with --na '{text}'"),
    }
}
