//! The files of a folder, and the columns that the names of its subfolders give.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use crossmix::internal::tidy;
use crossmix::{Result, fail};

use crate::base::unreadable;

/// Deeper than any table, so it is reached only by links that run in a circle.
const DEEPEST: usize = 16;
/// What Hive and Spark name the folder of a missing value.
const NO_VALUE: &str = "__HIVE_DEFAULT_PARTITION__";

/// A file, with a name and a value for each folder above it such as `site=north`.
#[derive(Clone)]
pub(super) struct Part {
    pub path: Arc<Path>,
    pub keys: Vec<(String, Option<String>)>,
}

/// The files in order. Hidden files, empty ones and markers such as `_SUCCESS` are left out.
pub(super) fn list(path: &Path) -> Result<Vec<Part>> {
    if let (true, Ok(whole)) = (path.is_dir(), path.canonicalize()) {
        // One partition of a table has its stale files too.
        let partitions = whole.ancestors().take_while(|folder| key(folder).is_some());
        partitions.filter_map(Path::parent).try_for_each(refuse_logged_table)?;
    }
    let mut parts = Vec::new();
    add_parts(Part { path: path.into(), keys: Vec::new() }, 0, &mut parts)?;
    Ok(parts)
}

fn key(folder: &Path) -> Option<(String, Option<String>)> {
    let decoded = |text: &str| tidy(&percent_encoding::percent_decode_str(text).decode_utf8_lossy()).into_owned();
    let (name, value) = folder.file_name()?.to_str()?.split_once('=')?;
    Some((decoded(name), Some(decoded(value)).filter(|value| !value.is_empty() && value != NO_VALUE)))
}

fn entries(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    folder.read_dir()?.map(|entry| Ok(entry?.path())).collect()
}

/// These formats keep deleted rows in the folder, and only their logs say which files count.
fn refuse_logged_table(folder: &Path) -> Result<()> {
    let is_iceberg_log = |file: &PathBuf| file.to_string_lossy().ends_with(".metadata.json");
    let format = match () {
        () if folder.join("_delta_log").is_dir() => "a Delta Lake",
        () if folder.join(".hoodie").is_dir() => "a Hudi",
        () if entries(&folder.join("metadata")).is_ok_and(|files| files.iter().any(is_iceberg_log)) => "an Iceberg",
        () => return Ok(()),
    };
    fail!(
        Data,
        "`{}` is {format} table, whose files also hold deleted rows; open it with Spark or Polars and pass the frame in \
         Python, or export it as plain Parquet",
        folder.display()
    )
}

fn add_parts(part: Part, depth: usize, parts: &mut Vec<Part>) -> Result<()> {
    if !part.path.is_dir() {
        parts.push(part);
        return Ok(());
    }
    if depth > DEEPEST {
        fail!(Data, "its folders are more than {DEEPEST} deep; do their links run in a circle?");
    }
    refuse_logged_table(&part.path)?;
    let mut paths = entries(&part.path).map_err(unreadable)?;
    let is_hidden =
        |path: &PathBuf| path.file_name().is_some_and(|name| name.to_string_lossy().starts_with(['.', '_']));
    paths.retain(|path| !is_hidden(path) || (path.is_dir() && key(path).is_some()));
    paths.retain(|path| path.metadata().map_or(true, |metadata| metadata.is_dir() || metadata.len() > 0));
    paths.sort();
    for path in paths {
        let keys = part.keys.iter().cloned().chain(key(&path).filter(|_| path.is_dir())).collect();
        add_parts(Part { path: path.into(), keys }, depth + 1, parts)?;
    }
    Ok(())
}
