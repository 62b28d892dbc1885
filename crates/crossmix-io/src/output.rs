//! Writing results: whole files or none, and CSV that a spreadsheet cannot mistake for formulas.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use crossmix::{Error, ErrorKind, Result};

/// Writes beside the target and renames, so that the target is never seen half written.
pub fn write_atomically(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let attempt = || {
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let existing = std::fs::metadata(path).ok();
        let fill = |file: &std::fs::File| {
            let mut writer = BufWriter::new(file);
            write(&mut writer).and_then(|()| writer.flush())
        };
        // A device or a pipe cannot be replaced, only written to.
        if existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
            return fill(&std::fs::File::create(path)?);
        }
        let folder = target.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        std::fs::metadata(folder)?;
        // Created like any other file, so that it takes the usual permissions.
        let file =
            tempfile::Builder::new().prefix(".crossmix").make_in(folder, |path| std::fs::File::create_new(path))?;
        fill(file.as_file())?;
        existing.map(|metadata| file.as_file().set_permissions(metadata.permissions())).transpose()?;
        file.as_file().sync_all()?;
        file.persist(&target).map(drop).map_err(|error| error.error)
    };
    let explain = |error| {
        format!("cannot write `{}`: {error}; check that its folder exists and can be written to", path.display())
    };
    attempt().map_err(|error: io::Error| Error::new(ErrorKind::Data, explain(error)))
}

/// Writes rows of labels followed by numbers.
pub struct Csv<'w>(pub &'w mut dyn Write);

impl Csv<'_> {
    /// NaN is written as an empty field, and every other number so that it reads back exactly.
    pub fn row<S: AsRef<str>>(&mut self, labels: &[S], numbers: &[f64]) -> io::Result<()> {
        let mut line = String::new();
        for label in labels.iter().map(AsRef::as_ref) {
            let runs = label.trim_start().starts_with(['=', '+', '-', '@']) || label.starts_with(['\t', '\r']);
            // A leading apostrophe makes a spreadsheet take the cell as text.
            let guard = if runs && !label.parse::<f64>().is_ok_and(f64::is_finite) { "'" } else { "" };
            match label.contains([',', ';', '"', '\n', '\r', '\t']) {
                true => line.extend(["\"", guard, &label.replace('"', "\"\""), "\","]),
                false => line.extend([guard, label, ","]),
            }
        }
        for number in numbers {
            use std::fmt::Write;
            if !number.is_nan() {
                write!(line, "{number:?}").map_err(io::Error::other)?;
            }
            line.push(',');
        }
        line.pop();
        line.push('\n');
        self.0.write_all(line.as_bytes())
    }
}
