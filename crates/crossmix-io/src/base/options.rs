//! Overrides for everything that the readers would otherwise guess.

use crossmix::Watch;
use serde::Deserialize;

/// How to read a file. Start from `ReadOptions::default()`, which guesses all it safely can, and set fields.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ReadOptions {
    /// The field separator: one character, or `comma`, `semicolon`, `tab`, `pipe` or `space` (runs of blanks).
    pub delimiter: Option<String>,
    /// The decimal mark: `.` or `,`.
    pub decimal: Option<char>,
    /// The thousands separator.
    pub thousands: Option<char>,
    /// The text encoding, such as `utf-16le` or `windows-1250`.
    pub encoding: Option<String>,
    /// The number of lines above the header.
    pub skip: Option<usize>,
    /// Names for the columns of a file that has no header.
    pub names: Option<Vec<String>>,
    /// Whether each row starts with a name that has no heading, as R's `write.table` writes.
    pub row_names: Option<bool>,
    /// Whether a quote inside quotes is written `\"`, and not `""`.
    pub backslash_escapes: Option<bool>,
    /// Lines that start with this character are skipped.
    pub comment: Option<char>,
    /// Read no more than this many rows of each file.
    pub max_rows: Option<usize>,
    /// More spellings of a missing value.
    pub na: Vec<String>,
    /// Labels that are real, though they look like a missing value.
    pub keep_labels: Vec<String>,
    /// The worksheet, by name or by number from 1.
    pub sheet: Option<String>,
    /// Whether the file is a grid, with a column of responses for each level of a factor.
    pub wide: bool,
    /// The grid's columns: names, positions from 1, and ranges `first:last`, joined by commas. Implies `wide`.
    pub wide_columns: Option<String>,
    /// The formula's name for the factor whose levels are the grid's headings. Implies `wide`.
    pub wide_name: Option<String>,
    /// Receives progress, and can cancel the reading.
    #[serde(skip)]
    pub watch: Watch,
}

impl ReadOptions {
    pub(crate) fn is_wide(&self) -> bool {
        self.wide || self.wide_columns.is_some() || self.wide_name.is_some()
    }

    /// The flags given that mean nothing for data whose columns have types.
    pub(crate) fn for_text(&self) -> Vec<&'static str> {
        let given = [
            ("--delimiter", self.delimiter.is_some()),
            ("--decimal", self.decimal.is_some()),
            ("--thousands", self.thousands.is_some()),
            ("--encoding", self.encoding.is_some()),
            ("--skip", self.skip.is_some()),
            ("--names", self.names.is_some()),
            ("--row-names", self.row_names.is_some()),
            ("--backslash-escapes", self.backslash_escapes.is_some()),
            ("--comment", self.comment.is_some()),
        ];
        given.into_iter().filter_map(|(flag, is_given)| is_given.then_some(flag)).collect()
    }
}
