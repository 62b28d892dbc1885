//! Runs jobs on all threads, and takes their results in order.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use crossmix::Result;

use crate::base::lock;

struct Sink<T, F> {
    waiting: BTreeMap<usize, Result<T>>,
    taken: usize,
    take: F,
    outcome: Result<()>,
}

/// Each thread fetches a job with `next`, does its `work`, and hands over to `take`. Only `work` runs in parallel,
/// and `take` sees the results, and any error, in the order of the jobs.
pub(crate) fn run<J, T: Send>(
    next: impl FnMut() -> Result<Option<J>> + Send,
    work: impl Fn(J) -> Result<T> + Sync,
    take: impl FnMut(T) -> Result<()> + Send,
) -> Result<()> {
    let (source, stop) = (Mutex::new((next, 0)), AtomicBool::new(false));
    let sink = Mutex::new(Sink { waiting: BTreeMap::new(), taken: 0, take, outcome: Ok(()) });
    rayon::broadcast(|_| {
        while !stop.load(Ordering::Relaxed) {
            let (job, number) = {
                let (next, count) = &mut *lock(&source);
                *count += 1;
                (next(), *count - 1)
            };
            let Some(result) = job.transpose().map(|job| job.and_then(&work)) else { break };
            stop.fetch_or(result.is_err(), Ordering::Relaxed);
            let sink = &mut *lock(&sink);
            sink.waiting.insert(number, result);
            while let (Some(result), true) = (sink.waiting.remove(&sink.taken), sink.outcome.is_ok()) {
                sink.outcome = result.and_then(&mut sink.take);
                sink.taken += 1;
            }
            stop.fetch_or(sink.outcome.is_err(), Ordering::Relaxed);
        }
    });
    sink.into_inner().unwrap_or_else(PoisonError::into_inner).outcome
}
