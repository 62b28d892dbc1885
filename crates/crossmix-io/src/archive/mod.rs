//! Zip archives. Most workbooks are one; any other must hold a single file.

use std::io::{self, Cursor, Read};

use crossmix::internal::quoted_list;
use crossmix::{Result, fail};
use zip::ZipArchive;

use crate::base::{decode, read_whole};

const FORMAT: &str = "workbook or zip archive";
/// Deflate packs no tighter than this. Only members that overlap can make more, and without limit.
const MOST_PACKING: u64 = 1032;

pub(crate) enum Contents {
    /// An Excel workbook.
    Excel,
    OpenDocument,
    /// The bytes of the one file.
    File(Vec<u8>),
}

fn open(bytes: &[u8]) -> Result<ZipArchive<Cursor<&[u8]>>> {
    decode(FORMAT, || ZipArchive::new(Cursor::new(bytes)))
}

/// The bytes of one member.
pub(crate) fn member(bytes: &[u8], name: &str) -> Result<Vec<u8>> {
    let mut archive = open(bytes)?;
    read_whole(decode(FORMAT, || archive.by_name(name))?)
}

/// Fails unless each member has its checksum, which a reader that stops before a member's end never sees.
pub(crate) fn check(bytes: &[u8]) -> Result<()> {
    let (mut archive, mut left) = (open(bytes)?, MOST_PACKING * bytes.len() as u64);
    for index in 0..archive.len() {
        // One that cannot be opened matters only to a reader that needs it.
        if let Ok(member) = archive.by_index(index) {
            left -= decode(FORMAT, || io::copy(&mut member.take(left), &mut io::sink()))?;
        }
    }
    Ok(())
}

pub(crate) fn contents(bytes: &[u8]) -> Result<Contents> {
    let archive = open(bytes)?;
    let names: Vec<String> = decode(FORMAT, || {
        archive.file_names().map(|name| name.map(String::from)).collect::<zip::result::ZipResult<_>>()
    })?;
    let has = |wanted: &str| names.iter().any(|name| name.eq_ignore_ascii_case(wanted));
    let is_litter = |name: &str| {
        name.ends_with('/') || name.split('/').any(|part| part == "__MACOSX" || (part.starts_with('.') && part != "."))
    };
    let files: Vec<&String> = names.iter().filter(|name| !is_litter(name)).collect();
    match files[..] {
        _ if has("[Content_Types].xml") || has("xl/workbook.xml") => Ok(Contents::Excel),
        _ if has("content.xml") => Ok(Contents::OpenDocument),
        [only] => member(bytes, only).map(Contents::File),
        [] => fail!(Data, "the zip archive has no files"),
        _ => fail!(
            Data,
            "the zip archive has several files, {}; unpack it, and name a file or the folder",
            quoted_list(files)
        ),
    }
}
