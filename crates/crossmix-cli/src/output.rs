//! What a command has to print, held back until its work is done and the progress bar is gone.

use std::fmt::Display;
use std::io::{self, BufWriter, Write};

use crossmix::{Diagnostic, Error, ErrorKind, Result};
use crossmix_io::internal::Csv;
use serde::Serialize;

type Print = Box<dyn FnOnce(&mut dyn Write) -> io::Result<()> + Send>;

pub struct Output {
    print: Print,
    diagnostics: Vec<Diagnostic>,
}

/// Writes to standard error. If that fails there is nowhere left to say so.
pub fn say(kind: &str, message: &dyn Display) {
    _ = writeln!(io::stderr(), "{kind}: {message}");
}

impl Output {
    /// A result as a table for people, or as JSON.
    pub fn of(result: impl Display + Serialize + Send + 'static, json: bool) -> Self {
        let print = move |out: &mut dyn Write| match json {
            true => {
                serde_json::to_writer_pretty(&mut *out, &result).map_err(io::Error::from).and_then(|()| writeln!(out))
            }
            false => write!(out, "{result}"),
        };
        Self { print: Box::new(print), diagnostics: Vec::new() }
    }

    pub fn csv(write: impl FnOnce(&mut Csv) -> io::Result<()> + Send + 'static) -> Self {
        Self { print: Box::new(|out| write(&mut Csv(out))), diagnostics: Vec::new() }
    }

    pub fn noting(self, diagnostics: &[Diagnostic]) -> Self {
        Self { diagnostics: diagnostics.to_vec(), ..self }
    }

    /// Prints, and says whether every fit converged.
    pub fn deliver(self) -> Result<bool> {
        let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
        match (self.print)(&mut out).and_then(|()| out.flush()) {
            // A reader such as `head` has seen all that it wants.
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                return Err(Error::new(ErrorKind::Data, format!("cannot write the output: {error}")));
            }
            _ => self
                .diagnostics
                .iter()
                .for_each(|note| say(if note.is_warning() { "warning" } else { "note" }, &note.message)),
        }
        Ok(self.diagnostics.iter().all(|note| note.code != "not_converged"))
    }
}
