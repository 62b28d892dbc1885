//! For the benchmarks: the seconds that a Cholesky factor of the given order, and its inverse, would take on all cores
//! at the rate of faer's matrix product, which no factorisation can beat.

use std::time::Instant;

use faer::{Accum, Mat, Par};

fn main() {
    let order: f64 = std::env::args().nth(1).and_then(|order| order.parse().ok()).expect("usage: dense_rate ORDER");
    let rates = rayon::broadcast(|_| {
        let (factor, mut product) = (Mat::from_fn(960, 960, |i, j| (i + j) as f64), Mat::<f64>::zeros(960, 960));
        let once = |_| {
            let started = Instant::now();
            faer::linalg::matmul::matmul(&mut product, Accum::Replace, &factor, &factor, 1.0, Par::Seq);
            2.0 * 960f64.powi(3) / started.elapsed().as_secs_f64()
        };
        (0..15).map(once).sum::<f64>() / 15.0
    });
    println!("{}", 2.0 / 3.0 * order.powi(3) / rates.iter().sum::<f64>());
}
