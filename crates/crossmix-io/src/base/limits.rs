//! The readers' stated limits.

/// Bytes in one field.
pub const FIELD: usize = 1 << 20;
/// Bytes in one row.
pub const RECORD: usize = 16 << 20;
/// Columns in a file.
pub const COLUMNS: usize = 100_000;
/// Lines above the header that are passed over without `--skip`.
pub const PREAMBLE: usize = 200;
/// A worksheet's filled rows times the columns that it spans.
pub const SHEET_CELLS: usize = 200_000_000;
