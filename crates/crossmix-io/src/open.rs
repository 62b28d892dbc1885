//! Opens one file, by what its first bytes say it is.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

use crossmix::internal::ColumnUse;
use crossmix::{Diagnostic, Error, ErrorKind, Result, Table, fail};

use crate::pipeline::lock;
use crate::{ReadOptions, parquet, text, workbook};

/// The work of turning one fetched batch into columns. It can be done on any thread.
pub(crate) type Job = Box<dyn FnOnce() -> Result<Table<'static>> + Send>;

/// A column to read, by its position in the header. Its use is numbers, labels or both, and no longer `either`.
pub(crate) type Selected = (usize, ColumnUse);

pub(crate) trait Reader: Send {
    fn header(&self) -> &[String];

    /// Whether the column is numeric, as far as its start shows.
    fn holds_numbers(&self, column: usize) -> bool;

    /// The column's first values as text, if the format keeps them so.
    fn first_values(&self, _column: usize) -> Vec<String> {
        Vec::new()
    }

    /// Chooses the columns. It is called once, before `next`.
    fn select(&mut self, columns: Vec<Selected>) -> Result<()>;

    fn next(&mut self) -> Result<Option<Job>>;
}

/// What readers share while they work: remarks for the user, and a count of the bytes read.
#[derive(Clone, Default)]
pub(crate) struct Log {
    notes: Arc<Mutex<BTreeSet<(&'static str, String)>>>,
    pub bytes: Arc<AtomicU64>,
}

impl Log {
    pub fn note(&self, code: &'static str, message: String) {
        lock(&self.notes).insert((code, message));
    }

    pub fn notes(&self) -> Vec<Diagnostic> {
        lock(&self.notes).iter().map(|(code, message)| Diagnostic::new(code, message.clone())).collect()
    }
}

struct Counted<R>(R, Arc<AtomicU64>);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| _ = self.1.fetch_add(count as u64, Ordering::Relaxed))
    }
}

pub(crate) type Bytes = Box<dyn Read + Send>;

pub(crate) fn unreadable(error: io::Error) -> Error {
    let message = match error.kind() {
        io::ErrorKind::NotFound => "there is no such file; check the path".to_owned(),
        io::ErrorKind::UnexpectedEof => "the file is truncated; copy or download it again".to_owned(),
        io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData => {
            format!("the file is truncated or damaged ({error}); copy it again")
        }
        _ => format!("the file cannot be read: {error}"),
    };
    Error::new(ErrorKind::Data, message)
}

/// Up to `count` first bytes, and a source that still gives them.
pub(crate) fn peek(mut bytes: Bytes, count: usize) -> Result<(Vec<u8>, Bytes)> {
    let mut start = Vec::with_capacity(count);
    bytes.by_ref().take(count as u64).read_to_end(&mut start).map_err(unreadable)?;
    Ok((start.clone(), Box::new(Cursor::new(start).chain(bytes))))
}

pub(crate) fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

/// `wanted` are the names to look for; they show which line is the header, and which sheet holds the data.
pub(crate) fn open(path: &Path, wanted: &[String], options: &ReadOptions, log: &Log) -> Result<Box<dyn Reader>> {
    let raw: Bytes =
        if is_standard_input(path) { Box::new(io::stdin()) } else { Box::new(File::open(path).map_err(unreadable)?) };
    let (mut magic, mut bytes) = peek(Box::new(Counted(raw, log.bytes.clone())), 8)?;
    let compressed = magic.starts_with(b"\x1f\x8b");
    if compressed {
        (magic, bytes) = peek(Box::new(flate2::read::MultiGzDecoder::new(bytes)), 8)?;
    }
    let whole = |mut bytes: Bytes| {
        let mut all = Vec::new();
        bytes.read_to_end(&mut all).map(|_| all).map_err(unreadable)
    };
    match magic[..] {
        [b'P', b'K', 3, 4, ..] | [0xD0, 0xCF, 0x11, 0xE0, ..] => workbook::open(whole(bytes)?, wanted, options, log),
        _ if options.sheet.is_some() => fail!(Data, "this is not a workbook, so it has no sheets; leave out --sheet"),
        [b'P', b'A', b'R', b'1', ..0x20, ..] if path.is_file() && !compressed => {
            parquet::open(File::open(path).map_err(unreadable)?, options, log)
        }
        [b'P', b'A', b'R', b'1', ..0x20, ..] => parquet::open(bytes::Bytes::from(whole(bytes)?), options, log),
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] | [0xFD, b'7', b'z', ..] | [0x28, 0xB5, 0x2F, 0xFD, ..] => {
            fail!(
                Data,
                "the file is compressed in a form other than gzip; unpack it, or if it holds R data, write that as CSV"
            )
        }
        [b'R', b'D', b'X', _, b'\n', ..] | [b'X', b'\n', 0, 0, ..] => {
            fail!(Data, "this is an R data file; load it in R and use the R package, or write it as CSV")
        }
        _ => Ok(Box::new(text::open(bytes, wanted, options, log)?)),
    }
}
