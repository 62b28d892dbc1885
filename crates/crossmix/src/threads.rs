//! Work on the current rayon pool. Callers cut it by the size of the data and get the results in order, so nothing
//! depends on the number of threads.
//!
//! Rayon's own iterators are compiled anew for each closure, which lengthens the build. Here that is done once.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

/// Each thread comes back for more about so many times, which evens out their loads and seldom makes one wait.
const TURNS: usize = 16;
/// Bytes that one task writes first: a huge page.
const PAGE: usize = 1 << 21;

fn both(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
    rayon::join(first, second);
}

fn run_on(threads: usize, work: &(dyn Fn() + Sync)) {
    match threads {
        0 | 1 => work(),
        _ => both(&mut || run_on(threads / 2, work), &mut || run_on(threads.div_ceil(2), work)),
    }
}

/// What `work` makes of each item. They are started in order, so the longest should come first.
pub fn map<T: Send, R: Send>(items: impl IntoIterator<Item = T>, work: impl Fn(T) -> R + Sync) -> Vec<R> {
    let mut slots: Vec<(Option<T>, Option<R>)> = items.into_iter().map(|item| (Some(item), None)).collect();
    let (threads, count) = (rayon::current_num_threads(), slots.len());
    let turns = Mutex::new(slots.chunks_mut((count / (TURNS * threads)).max(1)));
    let next = || turns.lock().unwrap_or_else(PoisonError::into_inner).next();
    run_on(threads.min(count), &|| {
        while let Some(turn) = next() {
            for (item, result) in turn {
                *result = item.take().map(&work);
            }
        }
    });
    slots.into_iter().filter_map(|(_, result)| result).collect()
}

/// The same for chunks of this length, each with its number.
pub(crate) fn chunks<T: Send, R: Send>(
    values: &mut [T],
    length: usize,
    work: impl Fn(usize, &mut [T]) -> R + Sync,
) -> Vec<R> {
    map(values.chunks_mut(length).enumerate(), |(number, chunk)| work(number, chunk))
}

pub(crate) fn join<A: Send, B: Send>(first: impl FnOnce() -> A + Send, second: impl FnOnce() -> B + Send) -> (A, B) {
    let ((mut first, mut second), (mut a, mut b)) = ((Some(first), Some(second)), (None, None));
    both(&mut || a = first.take().map(|work| work()), &mut || b = second.take().map(|work| work()));
    a.zip(b).expect("both have run")
}

/// Written, and not merely mapped: a page that is read first is faulted twice, and stalls the other threads.
pub(crate) fn repeated<T: Copy + Send + Sync>(value: T, length: usize) -> Vec<T> {
    rayon::iter::repeat_n(value, length).with_min_len(PAGE / size_of::<T>()).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn results_come_in_order_at_any_thread_count() {
        for (threads, count) in [(1, 0), (1, 70), (3, 1), (3, 2), (7, 1000)] {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let nested = pool.install(|| super::map(0..count, |i| super::map(0..3, |j| 3 * i + j)));
            assert_eq!(nested.concat(), Vec::from_iter(0..3 * count));
        }
    }
}
