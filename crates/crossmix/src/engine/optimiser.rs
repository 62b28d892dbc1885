//! The one optimiser: scoring steps from afar, Newton steps near the top, and an active set for variances at zero.

use super::interface::{AFFORDABLE, Engine, too_extreme};
use super::step::bounded_step;
use super::{Criterion, Information, Point};
use crate::numeric::{Matrix, add_scaled, dot};
use crate::problem::Groups;
use crate::{Method, Result, fail};

const MOST_ITERATIONS: usize = 200;
/// After this many iterations the exact Hessian is worth its extra evaluations.
const PATIENCE: usize = 8;

pub(crate) struct Optimum {
    pub point: Point,
    pub converged: bool,
    pub iterations: usize,
}

impl Optimum {
    /// Takes the last, small Newton step, and carries the point along to first order.
    pub fn finish(&mut self, groups: &Groups, method: Method, held: Option<usize>, information: Option<&Information>) {
        let (point, levels) = (&mut self.point, groups.variance_levels());
        let estimated = || Information {
            ml: point.scoring_matrix(Method::Ml, &levels),
            reml: point.scoring_matrix(Method::Reml, &levels),
        };
        let (information, score) = (information.cloned().unwrap_or_else(estimated), point.score(method));
        let curvature = information.observed(point, method);
        let is_small = |change: &Vec<f64>| {
            (0..change.len())
                .all(|k| (change[k] * information.of(method)[(k, k)]).abs() < 1e-3 * point.traces(method)[k])
        };
        if let Some(change) = bounded_step(&curvature, &score, &Climb::lowest(point), held, true)
            .filter(is_small)
            .filter(|_| self.converged)
        {
            point.log_likelihood += dot(&score, &change) - 0.5 * curvature.quadratic(&change);
            point.advance(&change, &information);
        }
    }
}

/// A step, with its size in each variance's own scale: the variance plus the noise that hides it. That size means
/// the same at every n and in every unit.
struct Step {
    change: Vec<f64>,
    size: f64,
    gain: f64,
}

/// The highest maximum found. A small likelihood can have two, most often one inside and one on the boundary, so
/// where it is affordable the search also starts from the other side of each weakly determined variance.
pub(crate) fn maximise(engine: &dyn Engine, groups: &Groups, criterion: &Criterion) -> Result<Optimum> {
    let levels = groups.variance_levels();
    let first = engine.evaluate(&engine.start(), criterion)?.ok_or_else(too_extreme)?;
    for (term, (reml, ml)) in groups.terms.iter().zip(first.reml_traces.iter().zip(&first.ml_traces)) {
        if *reml < 1e-7 * ml {
            let name = &term.name;
            fail!(
                Model,
                "the fixed terms already give each level of `{name}` its own mean, so its variance cannot be estimated; make `{name}` either fixed or random"
            );
        }
    }
    let mut best =
        Climb { engine, criterion, levels: &levels, cells: groups.cells.len() as f64, held: None, known: None }
            .from(first)?;

    let (top, terms) = (best.point.variances.clone(), groups.terms.len());
    let information = best.point.scoring_matrix(criterion.method, &levels);
    let large = 3.0 * top.iter().sum::<f64>().max(1.0);
    let with =
        |change: &dyn Fn(usize) -> Option<f64>| (0..=terms).map(|k| change(k).unwrap_or(top[k])).collect::<Vec<f64>>();
    let weak: Vec<usize> = (0..terms).filter(|&k| top[k] * information[(k, k)].sqrt() < 3.0).collect();
    if !engine.is_quick() && (weak.is_empty() || engine.effort() > AFFORDABLE) {
        return Ok(best);
    }
    let mut starts = vec![with(&|k| Some(f64::from(k == terms))), with(&|k| (k < terms).then_some(large))];
    for weak in weak {
        starts.push(with(&|k| (k == weak).then_some(if top[k] > 0.0 { 0.0 } else { large })));
    }
    // Heights within this of each other are those of one maximum, seen through rounding or the last step.
    let margin = if engine.is_quick() { 1e-7 } else { 1e-4 + 2e-9 * best.point.log_likelihood.abs() };
    for start in starts {
        if let Some(point) = engine.evaluate(&start, criterion)? {
            let other = Climb {
                engine,
                criterion,
                levels: &levels,
                cells: groups.cells.len() as f64,
                held: None,
                known: Some(&top),
            }
            .from(point)?;
            let rise = other.point.log_likelihood - best.point.log_likelihood;
            let needed = match (best.converged, other.converged) {
                (true, false) => margin + 0.01,
                (false, true) => -margin - 0.01,
                _ => margin,
            };
            if rise > needed {
                best = other;
            }
        }
    }
    Ok(best)
}

/// The maximum nearest to `start`, with variance `held` kept as it is.
pub(crate) fn climb(
    engine: &dyn Engine,
    groups: &Groups,
    criterion: &Criterion,
    start: &[f64],
    held: Option<usize>,
) -> Result<Option<Optimum>> {
    let levels = groups.variance_levels();
    let Some(point) = engine.evaluate(start, criterion)? else { return Ok(None) };
    let mut optimum = Climb { engine, criterion, levels: &levels, cells: groups.cells.len() as f64, held, known: None }
        .from(point)?;
    optimum.finish(groups, criterion.method, held, None);
    Ok(Some(optimum))
}

struct Climb<'a> {
    engine: &'a dyn Engine,
    criterion: &'a Criterion,
    levels: &'a [f64],
    cells: f64,
    held: Option<usize>,
    /// A maximum already found; a climb that heads for it is given up.
    known: Option<&'a [f64]>,
}

impl Climb<'_> {
    fn from(&self, mut point: Point) -> Result<Optimum> {
        let method = self.criterion.method;
        // A costly engine stops one step early, and `Optimum::finish` takes that step without a factorisation.
        let tolerance = if self.engine.is_quick() { 1e-11 } else { 2e-4 };
        let (mut smallest, mut stalls) = (f64::INFINITY, 0);
        let mut previous: Option<(Vec<f64>, Vec<f64>)> = None;
        for iterations in 0..MOST_ITERATIONS {
            let score = point.score(method);
            let scoring = point.scoring_matrix(method, self.levels);
            let scales: Vec<f64> = (0..score.len()).map(|k| 0.5 * point.traces(method)[k] / scoring[(k, k)]).collect();
            let propose = |curvature: &Matrix, strict| self.propose(&point, curvature, &score, &scales, strict);
            let Some(mut step) = propose(&scoring, false) else {
                return Ok(Optimum { point, converged: false, iterations });
            };
            let nears = |known: &[f64]| {
                (0..known.len()).all(|k| (point.variances[k] + step.change[k] - known[k]).abs() < 0.05 * scales[k])
            };
            if self.known.is_some_and(|known| step.size < 0.3 && nears(known)) {
                return Ok(Optimum { point, converged: false, iterations });
            }
            let mut reach = 1.0;
            if step.size < 0.2 {
                let curvature = match &previous {
                    _ if point.expected.is_some() || iterations >= PATIENCE => {
                        Information::at(self.engine, &point, self.levels)?.observed(&point, method)
                    }
                    Some((moved, old_score)) => secant(scoring, moved, old_score, &score, &scales),
                    None => scoring,
                };
                match propose(&curvature, true).filter(|newton| newton.size < 1.0) {
                    Some(newton) => step = newton,
                    // Where the surface is flat or convex, scoring alone would creep.
                    None if iterations >= PATIENCE => reach = 8.0,
                    None => {}
                }
            }
            stalls = if step.size > 0.7 * smallest { stalls + 1 } else { 0 };
            smallest = smallest.min(step.size);
            let rounding = self.rounding(&point);
            let at_rounding_floor = rounding < 1e-4
                && ((stalls >= 1 && step.size < 1e-8 + rounding) || (stalls >= 4 && step.gain < 1e-8 + rounding));
            if (step.size < tolerance && step.gain < 1e-5 + 1e-9 * point.log_likelihood.abs()) || at_rounding_floor {
                return Ok(Optimum { point, converged: true, iterations });
            }
            self.engine.watch().report("fitting", (step.size.ln() / tolerance.ln()).clamp(0.0, 1.0))?;
            // Freed now, so that two sets are never held at once.
            point.levels = None;
            let Some(next) = self.search(&point, &step, reach)? else {
                return Ok(Optimum { point, converged: rounding < 1e-4 && step.gain < 1e-7 + rounding, iterations });
            };
            previous = Some((next.variances.iter().zip(&point.variances).map(|(new, old)| new - old).collect(), score));
            point = next;
        }
        Ok(Optimum { point, converged: false, iterations: MOST_ITERATIONS })
    }

    /// The relative error of an evaluation. Elimination loses the digits by which a level's effect outweighs the noise
    /// in its mean; the closed form loses none.
    fn rounding(&self, point: &Point) -> f64 {
        let (n, cells) = (self.levels[self.levels.len() - 1], self.cells);
        let is_noise = |k: &usize| self.levels[*k] >= cells;
        let scaled = |k: usize| point.variances[k] * n / self.levels[k];
        let (noise, all) = (
            (0..self.levels.len()).filter(is_noise).map(scaled).sum::<f64>(),
            (0..self.levels.len()).map(scaled).sum::<f64>(),
        );
        if point.expected.is_some() { 0.0 } else { 0.2 * f64::EPSILON * all / noise }
    }

    /// How far each variance may fall in one step. The residual variance must stay positive.
    fn lowest(point: &Point) -> Vec<f64> {
        let residual = point.variances.len() - 1;
        point
            .variances
            .iter()
            .enumerate()
            .map(|(k, variance)| if k == residual { -0.9 * variance } else { -variance })
            .collect()
    }

    fn propose(&self, point: &Point, curvature: &Matrix, score: &[f64], scales: &[f64], strict: bool) -> Option<Step> {
        let change = bounded_step(curvature, score, &Self::lowest(point), self.held, strict)?;
        let size = change.iter().zip(scales).map(|(change, scale)| (change / scale).abs()).fold(0.0, f64::max);
        Some(Step { gain: dot(score, &change) - 0.5 * curvature.quadratic(&change), size, change })
    }

    fn search(&self, from: &Point, step: &Step, mut length: f64) -> Result<Option<Point>> {
        let lowest = Self::lowest(from);
        let blur = (10.0 * self.rounding(from)).min(1e-3);
        while length > 1e-6 {
            let variances: Vec<f64> =
                (0..lowest.len()).map(|k| from.variances[k] + (length * step.change[k]).max(lowest[k])).collect();
            // For the last small steps the gradient is a better guide than the value, which rounding blurs.
            let slack = if length <= 1.0 && step.size < 1e-2 && step.gain < 1e-5 + blur { 1e-4 + blur } else { 0.0 };
            match self.engine.evaluate(&variances, self.criterion)? {
                Some(point) if point.log_likelihood >= from.log_likelihood - slack => return Ok(Some(point)),
                _ => length *= 0.5,
            }
        }
        Ok(None)
    }
}

/// Corrects the curvature along the last step by the change that the score showed (BFGS).
fn secant(mut curvature: Matrix, moved: &[f64], old_score: &[f64], score: &[f64], scales: &[f64]) -> Matrix {
    let fall: Vec<f64> = old_score.iter().zip(score).map(|(old, new)| old - new).collect();
    let predicted = curvature.apply(moved);
    let (seen, assumed) = (dot(&fall, moved), dot(&predicted, moved));
    // A long step measures the curvature somewhere else.
    let short = moved.iter().zip(scales).all(|(moved, scale)| moved.abs() < 0.005 * scale);
    if short && seen > 0.05 * assumed && seen < 20.0 * assumed {
        for k in 0..moved.len() {
            add_scaled(curvature.row_mut(k), fall[k] / seen, &fall);
            add_scaled(curvature.row_mut(k), -predicted[k] / assumed, &predicted);
        }
    }
    curvature
}
