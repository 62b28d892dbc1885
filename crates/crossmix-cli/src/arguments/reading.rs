//! Flags that override the readers' guesses.

use clap::Args;
use clap::builder::BoolishValueParser;
use crossmix::Watch;
use crossmix_io::ReadOptions;

#[derive(Args)]
#[command(next_help_heading = "Reading (guessed unless given)")]
pub struct Reading {
    /// The field separator: one character, or comma, semicolon, tab, pipe or space
    #[arg(long, value_name = "SEPARATOR")]
    delimiter: Option<String>,
    /// The decimal mark: . or ,
    #[arg(long, value_name = "MARK")]
    decimal: Option<char>,
    /// The thousands separator
    #[arg(long, value_name = "MARK")]
    thousands: Option<char>,
    /// The text encoding, such as utf-16le or windows-1250
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// The number of lines above the header
    #[arg(long, value_name = "N")]
    skip: Option<usize>,
    /// Names for the columns of a file that has no header
    #[arg(long, value_delimiter = ',', value_name = "NAME,...")]
    names: Option<Vec<String>>,
    /// Whether each row starts with a name that has no heading, as R writes
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    row_names: Option<bool>,
    /// Whether a quote inside quotes is written \" and not ""
    #[arg(long, value_name = "yes|no", value_parser = BoolishValueParser::new(), hide_possible_values = true)]
    backslash_escapes: Option<bool>,
    /// Skip lines that start with this character
    #[arg(long, value_name = "MARK")]
    comment: Option<char>,
    /// Read only the first N rows, as when summaries or notes follow the data
    #[arg(long, value_name = "N")]
    max_rows: Option<usize>,
    /// Another spelling of a missing value, such as -999; may be repeated
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    na: Vec<String>,
    /// A real label that looks like a missing value, such as NA; may be repeated
    #[arg(long, value_name = "LABEL")]
    keep_label: Vec<String>,
    /// The worksheet, by name or number
    #[arg(long)]
    sheet: Option<String>,
    /// The file is a grid, such as a row for each subject and a column for each rater
    #[arg(long)]
    wide: bool,
    /// The grid's columns: names, positions, or ranges such as 2:9 [default: all that the formula does not name]
    #[arg(long, value_name = "LIST")]
    wide_columns: Option<String>,
    /// The formula's name for the factor across the grid's headings [default: the last that the file lacks]
    #[arg(long, value_name = "NAME")]
    wide_name: Option<String>,
}

impl Reading {
    pub fn options(&self, watch: &Watch) -> ReadOptions {
        let mut options = ReadOptions::default();
        options.delimiter = self.delimiter.clone();
        options.decimal = self.decimal;
        options.thousands = self.thousands;
        options.encoding = self.encoding.clone();
        options.skip = self.skip;
        options.names = self.names.clone();
        options.row_names = self.row_names;
        options.backslash_escapes = self.backslash_escapes;
        options.comment = self.comment;
        options.max_rows = self.max_rows;
        options.na = self.na.clone();
        options.keep_labels = self.keep_label.clone();
        options.sheet = self.sheet.clone();
        options.wide = self.wide;
        options.wide_columns = self.wide_columns.clone();
        options.wide_name = self.wide_name.clone();
        options.watch = watch.clone();
        options
    }
}
