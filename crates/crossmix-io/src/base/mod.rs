//! What every format shares. Nothing here knows of any format.

mod bytes;
pub(crate) mod limits;
mod log;
pub(crate) mod memory;
mod names;
mod options;
mod reader;

pub(crate) use bytes::{Bytes, decode, peek, read_whole, unreadable};
pub(crate) use log::{Log, lock};
pub(crate) use names::{is_summary, position};
pub use options::ReadOptions;
pub(crate) use reader::{Job, Reader, SAMPLE_ROWS, Selected};
