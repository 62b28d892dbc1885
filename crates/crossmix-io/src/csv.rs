//! CSV that a spreadsheet cannot mistake for formulas.

use std::io::{self, Write};

/// Writes rows of labels followed by numbers.
pub struct Csv<'w>(pub &'w mut dyn Write);

fn add_labels<S: AsRef<str>>(line: &mut String, labels: &[S]) {
    for label in labels.iter().map(AsRef::as_ref) {
        let runs = label.trim_start().starts_with(['=', '+', '-', '@']) || label.starts_with(['\t', '\r']);
        // A leading apostrophe makes a spreadsheet take the cell as text.
        let guard = if runs && !label.parse::<f64>().is_ok_and(f64::is_finite) { "'" } else { "" };
        match label.contains([',', ';', '"', '\n', '\r', '\t']) {
            true => line.extend(["\"", guard, &label.replace('"', "\"\""), "\","]),
            false => line.extend([guard, label, ","]),
        }
    }
}

impl Csv<'_> {
    /// NaN is written as an empty field, and every other number so that it reads back exactly.
    pub fn row<S: AsRef<str>>(&mut self, labels: &[S], numbers: &[f64]) -> io::Result<()> {
        self.row_in_parts(&[(labels, numbers)])
    }

    /// The same, with labels and numbers by turns.
    pub fn row_in_parts<S: AsRef<str>>(&mut self, parts: &[(&[S], &[f64])]) -> io::Result<()> {
        let mut line = String::new();
        for (labels, numbers) in parts {
            add_labels(&mut line, labels);
            for number in *numbers {
                use std::fmt::Write;
                if !number.is_nan() {
                    write!(line, "{number:?}").map_err(io::Error::other)?;
                }
                line.push(',');
            }
        }
        line.pop();
        line.push('\n');
        self.0.write_all(line.as_bytes())
    }
}
