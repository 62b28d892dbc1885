//! Opens one file, by what its first bytes say it is.

use std::fs::File;
use std::io::{self, Cursor};
use std::path::Path;

use crossmix::{Result, fail};

use super::foreign::{self, SIGNATURE_BYTES};
use crate::archive::{self, Contents};
use crate::base::{Bytes, Log, ReadOptions, Reader, peek, read_whole, unreadable};
use crate::{parquet, text, workbook};

/// A gzipped zip of a workbook is three deep. An archive can also hold itself.
const MOST_WRAPPINGS: usize = 3;

pub(super) fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

/// `wanted` are the names to look for; they show which line is the header, and which sheet holds the data.
pub(super) fn open(path: &Path, wanted: &[String], options: &ReadOptions, log: &Log) -> Result<Box<dyn Reader>> {
    let raw: Bytes =
        if is_standard_input(path) { Box::new(io::stdin()) } else { Box::new(File::open(path).map_err(unreadable)?) };
    let mut bytes: Bytes = Box::new(log.counted(raw));
    for wrappings in 0..=MOST_WRAPPINGS {
        let (start, rest) = peek(bytes, SIGNATURE_BYTES)?;
        foreign::refuse(&start)?;
        bytes = match start[..] {
            [0x1F, 0x8B, ..] => Box::new(flate2::read::MultiGzDecoder::new(rest)),
            [0xD0, 0xCF, 0x11, 0xE0, ..] => return workbook::open_excel(&read_whole(rest)?, wanted, options, log),
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => {
                let zip = read_whole(rest)?;
                match archive::contents(&zip)? {
                    Contents::Excel => {
                        let (opened, checked) =
                            rayon::join(|| workbook::open_excel(&zip, wanted, options, log), || archive::check(&zip));
                        return checked.and(opened);
                    }
                    Contents::OpenDocument => {
                        return workbook::open_document(&archive::member(&zip, "content.xml")?, wanted, options, log);
                    }
                    Contents::File(inner) => Box::new(Cursor::new(inner)),
                }
            }
            _ if options.sheet.is_some() => {
                fail!(Data, "this is not a workbook, so it has no sheets; leave out --sheet")
            }
            [b'P', b'A', b'R', b'1', ..0x20, ..] if path.is_file() && wrappings == 0 => {
                let file = File::open(path).map_err(unreadable)?;
                return parquet::open(move || file.try_clone().map_err(unreadable), options, log);
            }
            [b'P', b'A', b'R', b'1', ..0x20, ..] => {
                let whole = bytes::Bytes::from(read_whole(rest)?);
                return parquet::open(move || Ok(whole.clone()), options, log);
            }
            _ => return Ok(Box::new(text::open(rest, wanted, options, None, log)?)),
        };
    }
    fail!(Data, "the file is packed more than {MOST_WRAPPINGS} times over; unpack it")
}
