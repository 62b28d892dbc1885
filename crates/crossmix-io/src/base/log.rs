//! What readers share while they work: remarks for the user, and a count of the bytes read.

use std::collections::BTreeSet;
use std::io::{self, Read};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crossmix::Diagnostic;

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Clone, Default)]
pub(crate) struct Log {
    notes: Arc<Mutex<BTreeSet<(String, String)>>>,
    pub bytes: Arc<AtomicU64>,
}

impl Log {
    pub fn note(&self, code: &str, message: String) {
        lock(&self.notes).insert((code.to_owned(), message));
    }

    pub fn add(&self, notes: impl IntoIterator<Item = Diagnostic>) {
        notes.into_iter().for_each(|note| self.note(&note.code, note.message));
    }

    pub fn notes(&self) -> Vec<Diagnostic> {
        lock(&self.notes).iter().map(|(code, message)| Diagnostic::new(code, message.clone())).collect()
    }

    /// The same bytes, counted as they are read.
    pub fn counted<R: Read>(&self, bytes: R) -> impl Read + use<R> {
        Counted(bytes, self.bytes.clone())
    }
}

struct Counted<R>(R, Arc<AtomicU64>);

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&count| _ = self.1.fetch_add(count as u64, Ordering::Relaxed))
    }
}
