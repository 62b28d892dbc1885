//! What a format must give: a header, the kind of each column, and batches of rows.

use crossmix::internal::{ColumnUse, Holds};
use crossmix::{Result, Table};

/// The first rows, which show what a column holds and how it is written.
pub(crate) const SAMPLE_ROWS: usize = 1000;

/// The work of turning one fetched batch into columns. It can be done on any thread.
pub(crate) type Job = Box<dyn FnOnce() -> Result<Table<'static>> + Send>;

/// A column to read, by its position in the header. It is given just as its use says, or not at all.
pub(crate) type Selected = (usize, ColumnUse);

pub(crate) trait Reader: Send {
    fn header(&self) -> &[String];

    /// What the column holds for this use; `None` if it shows no value.
    fn holds(&self, column: usize, wanted: &ColumnUse) -> Result<Option<Holds>>;

    /// The column's first values as text.
    fn first_values(&self, column: usize) -> Vec<String>;

    /// Chooses the columns. It is called once, before `next`.
    fn select(&mut self, columns: Vec<Selected>) -> Result<()>;

    fn next(&mut self) -> Result<Option<Job>>;

    /// Settles the use by this column, unless earlier data have settled it.
    fn settle(&self, column: usize, wanted: &mut ColumnUse) -> Result<()> {
        if wanted.is_open() { wanted.settle(self.holds(column, wanted)?) } else { Ok(()) }
    }
}
