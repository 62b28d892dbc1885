//! The one routine through which the command line, Python and R write a file.

use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::{Error, ErrorKind, Result};

/// As many as Linux follows.
const MOST_LINKS: usize = 40;

/// Writes a file whole or not at all, through any links, and keeps its permissions.
/// A pipe, a device and a file that the process already has open cannot be replaced, and are added to.
pub fn write_file(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    let fill = |file: &File| {
        let mut writer = BufWriter::new(file);
        write(&mut writer).and_then(|()| writer.flush())
    };
    let attempt = || {
        let (target, existing) = (follow_links(path)?, fs::metadata(path).ok());
        match existing.as_ref().map(|metadata| (metadata, standard_stream(metadata))) {
            Some((_, Some(stream))) => fill(&stream),
            Some((metadata, None)) if !metadata.is_file() || is_descriptor(&target) => {
                fill(&OpenOptions::new().append(true).open(path)?)
            }
            _ => replace(&target, existing, fill),
        }
    };
    attempt().map_err(|error| {
        let remedy = "check that its folder exists and can be written to";
        Error::new(ErrorKind::Data, format!("cannot write `{}`: {error}; {remedy}", path.display()))
    })
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Whether the path names an open descriptor, as `/dev/fd/3` does.
fn is_descriptor(path: &Path) -> bool {
    let lists_descriptors =
        |folder: PathBuf| folder.ends_with("fd") && ["/proc", "/dev"].iter().any(|top| folder.starts_with(top));
    folder_of(path).canonicalize().is_ok_and(lists_descriptors)
}

/// The end of a chain of links, which need not exist yet.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        match fs::read_link(&path) {
            Ok(next) if !is_descriptor(&path) => path = folder_of(&path).join(next),
            _ => return Ok(path),
        }
    }
    Err(io::Error::other("its symbolic links run in a circle"))
}

/// Standard output or standard error, if it is this file. Opened anew, it would have a position of its own.
#[cfg(unix)]
fn standard_stream(metadata: &fs::Metadata) -> Option<File> {
    use std::os::fd::AsFd;
    use std::os::unix::fs::MetadataExt;
    [io::stdout().as_fd().try_clone_to_owned(), io::stderr().as_fd().try_clone_to_owned()]
        .into_iter()
        .flatten()
        .map(File::from)
        .find(|stream| stream.metadata().is_ok_and(|own| (own.dev(), own.ino()) == (metadata.dev(), metadata.ino())))
}

#[cfg(not(unix))]
fn standard_stream(_: &fs::Metadata) -> Option<File> {
    None
}

/// Writes beside the target and renames, so that the target is never seen half written.
fn replace(
    target: &Path,
    existing: Option<fs::Metadata>,
    fill: impl FnOnce(&File) -> io::Result<()>,
) -> io::Result<()> {
    fs::metadata(folder_of(target))?;
    // Created like any other file, so that a new one takes the usual permissions.
    let file =
        tempfile::Builder::new().prefix(".crossmix").make_in(folder_of(target), |path| File::create_new(path))?;
    existing.map(|metadata| file.as_file().set_permissions(metadata.permissions())).transpose()?;
    fill(file.as_file())?;
    file.as_file().sync_all()?;
    file.persist(target).map(drop).map_err(|error| error.error)
}
