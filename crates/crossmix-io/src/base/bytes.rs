//! Bytes that may be cut short, damaged or too many.

use std::io::{self, Cursor, Read};
use std::panic::{AssertUnwindSafe, catch_unwind};

use crossmix::{Error, ErrorKind, Result, fail};

use super::memory;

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

/// All the bytes, for a format that cannot be read in order. Packed ones can be far more than the file's size.
pub(crate) fn read_whole(bytes: impl Read) -> Result<Vec<u8>> {
    // Growing the buffer can take three times its size.
    let (mut all, most) = (Vec::new(), memory::available() / 4);
    if bytes.take(most).read_to_end(&mut all).map_err(unreadable)? as u64 == most {
        fail!(
            Limit,
            "the unpacked file is over {:.1} GB, too large to hold in memory; unpack it first",
            most as f64 / 1e9
        );
    }
    Ok(all)
}

/// Runs a decoder on bytes that may be damaged, which some decoders answer with a panic.
pub(crate) fn decode<T, E: std::fmt::Display>(
    format: &str,
    work: impl FnOnce() -> std::result::Result<T, E>,
) -> Result<T> {
    let cause = match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(error)) => error.to_string(),
        Err(_) => "its parts do not fit together".to_owned(),
    };
    Err(Error::new(
        ErrorKind::Data,
        format!("this {format} is truncated, damaged or of a kind that cannot be read ({cause}); save it again"),
    ))
}
