//! A thread pool for one call. A fresh pool, unlike rayon's global one, still works in a process that has forked.

use crate::{Result, fail};

/// Runs `work` on this many threads; by default, on one for each core.
pub fn on_threads<T: Send>(threads: Option<usize>, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    if threads.is_some_and(|threads| !(1..=1024).contains(&threads)) {
        fail!(Usage, "the number of threads must be from 1 to 1024");
    }
    match rayon::ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).stack_size(8 << 20).build() {
        Ok(pool) => pool.install(work),
        Err(error) => fail!(Limit, "cannot start threads ({error}); ask for fewer"),
    }
}
