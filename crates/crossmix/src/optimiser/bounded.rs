//! The projected Newton step: a small quadratic programme, solved with an active set.

use crate::numeric::{Matrix, OrderedCholesky, SINGULAR, dot};

/// An active set settles in about one change for each parameter. This many would mean that it is cycling.
const MOST_CHANGES_EACH: usize = 10;

/// Maximises `score·step − ½ step'·curvature·step` with `step ≥ lowest`, and no step in `held`.
/// Where the curvature is not positive, gives `None` if `strict`, and else does not move in that direction.
pub(crate) fn bounded_step(
    curvature: &Matrix,
    score: &[f64],
    lowest: &[f64],
    held: Option<usize>,
    strict: bool,
) -> Option<Vec<f64>> {
    let size = score.len();
    let mut step = vec![0.0; size];
    let mut bound: Vec<bool> = (0..size).map(|k| Some(k) == held || (lowest[k] == 0.0 && score[k] <= 0.0)).collect();
    for _ in 0..MOST_CHANGES_EACH * size {
        let slope = |k: usize, step: &[f64]| score[k] - dot(curvature.row(k), step);
        let free: Vec<usize> = (0..size).filter(|&k| !bound[k]).collect();
        let factor = OrderedCholesky::new(&curvature.select(&free), SINGULAR);
        if strict && factor.kept.len() < free.len() {
            return None;
        }
        let change = factor.solve(&free.iter().map(|&k| slope(k, &step)).collect::<Vec<_>>());
        let moves: Vec<(usize, f64)> = factor.kept.iter().map(|&i| free[i]).zip(change).collect();
        let crossings = moves.iter().filter(|&&(k, change)| step[k] + change < lowest[k]);
        let first =
            crossings.map(|&(k, change)| (k, (lowest[k] - step[k]) / change)).min_by(|a, b| a.1.total_cmp(&b.1));
        moves.iter().for_each(|&(k, change)| step[k] += first.map_or(1.0, |(_, share)| share) * change);
        if let Some((k, _)) = first {
            (step[k], bound[k]) = (lowest[k], true);
        } else if let Some(k) = (0..size).find(|&k| bound[k] && Some(k) != held && slope(k, &step) > 0.0) {
            bound[k] = false;
        } else {
            break;
        }
    }
    step.iter().all(|value| value.is_finite()).then_some(step)
}
