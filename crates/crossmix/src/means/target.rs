//! A mean as a function of the estimates, to first order, and its error.

use std::borrow::Cow;

use super::grid::Grid;
use super::layout::Layout;
use crate::components::Owner;
use crate::engine::Summand;
use crate::family::Outcome;
use crate::inference::joint_covariance;
use crate::numeric::{Matrix, add_scaled, dot};
use crate::problem::Piece;
use crate::{Fit, Intervals, Model, Result, Scale, fail, threads};

/// The step of a central difference, as a share of the covariate's range. Its square is the relative error.
const TREND_STEP: f64 = 1e-5;
/// The error that the variances share with the coefficients may cancel no more than all but this share of theirs.
const LEAST_LEFT: f64 = 0.1;

#[derive(Clone)]
pub(super) struct Target {
    estimate: f64,
    /// Its derivative in the intercept and in each model column's coefficient, aliased ones included.
    weights: Vec<f64>,
    /// In the working effects of some levels of the random term.
    effects: Vec<(usize, Vec<f64>)>,
    /// In each working variance; empty unless it is an average over the population.
    in_variances: Vec<f64>,
}

#[derive(Clone, Copy)]
pub(super) struct Spread {
    pub estimate: f64,
    pub std_error: f64,
    pub df: f64,
}

impl Spread {
    pub fn finite_df(self) -> Option<f64> {
        self.df.is_finite().then_some(self.df)
    }
}

impl Target {
    /// A function of it, which has this value and this slope.
    fn mapped(&self, [estimate, slope]: [f64; 2]) -> Self {
        let scaled = |values: &Vec<f64>| values.iter().map(|value| slope * value).collect();
        let effects = self.effects.iter().map(|(level, columns)| (*level, scaled(columns))).collect();
        Self { estimate, weights: scaled(&self.weights), effects, in_variances: scaled(&self.in_variances) }
    }

    pub fn is_constant(&self) -> bool {
        self.weights.iter().all(|&weight| weight == 0.0)
    }

    pub fn less(&self, other: &Self) -> Self {
        let mut difference = other.mapped([self.estimate - other.estimate, -1.0]);
        add_scaled(&mut difference.weights, 1.0, &self.weights);
        add_scaled(&mut difference.in_variances, 1.0, &self.in_variances);
        for (level, columns) in &self.effects {
            match difference.effects.iter_mut().find(|(known, _)| known == level) {
                Some((_, known)) => add_scaled(known, 1.0, columns),
                None => difference.effects.push((*level, columns.clone())),
            }
        }
        difference
    }
}

pub(super) struct Estimator<'f> {
    fit: &'f Fit,
    /// The random term whose levels are those of the means, and the model that has its effects.
    term: Option<(usize, Model)>,
    /// The family, unless the means stay on the scale of the link.
    outcome: Option<Outcome>,
    scale: Scale,
}

impl<'f> Estimator<'f> {
    pub fn new(fit: &'f Fit, term: Option<usize>, scale: Scale) -> Result<Self> {
        if term.is_some() && fit.options.intervals == Intervals::Robust {
            fail!(
                Model,
                "the means of a random term rest on the model, so they have no robust intervals; make it a fixed term, or use adjusted intervals"
            );
        }
        let term = term.map(|term| fit.model().map(|model| (term, model))).transpose()?;
        Ok(Self { fit, term, outcome: fit.solution.problem.design.outcome.filter(|_| scale != Scale::Link), scale })
    }

    /// Each mean on the scale of the link, where its interval is set.
    pub fn targets(&self, grid: &Grid, layout: &Layout) -> Result<Vec<Target>> {
        let Some(place) = layout.trend else { return self.at(grid, layout) };
        let (centre, step) = (grid.axes[place].values[0].1, TREND_STEP * grid.axes[place].width.unwrap_or_default());
        let moved = |value: f64| {
            let mut grid = grid.clone();
            grid.axes[place].values[0].1 = value;
            self.at(&grid, layout)
        };
        let ([above, below], span) =
            ([moved(centre + step)?, moved(centre - step)?], (centre + step) - (centre - step));
        // The offsets give their own slope. The rest is taken from the weights, in which nothing large cancels.
        let trend = |(above, below): (&Target, &Target)| {
            let offset = |target: &Target| target.estimate - self.fixed_part(&target.weights);
            let change = above.less(below).mapped([0.0, 1.0 / span]);
            let of_offsets = if self.fit.solution.problem.design.offsets.is_empty() {
                0.0
            } else {
                (offset(above) - offset(below)) / span
            };
            Target { estimate: self.fixed_part(&change.weights) + of_offsets, ..change }
        };
        Ok(above.iter().zip(&below).map(trend).collect())
    }

    fn fixed_part(&self, weights: &[f64]) -> f64 {
        let kept = self.fit.solution.problem.basis.kept.iter().zip(&self.fit.results().fixed);
        kept.map(|(&j, coefficient)| weights[j] * coefficient.estimate).sum()
    }

    fn at(&self, grid: &Grid, layout: &Layout) -> Result<Vec<Target>> {
        let (problem, design, settings) =
            (&self.fit.solution.problem, &*self.fit.solution.problem.design, &layout.settings);
        let mut parts = vec![grid.averages(design.uses_of([]), settings, &|encoder, block| {
            let mut offsets = vec![0.0; block.length].into();
            encoder.add_offsets(block, 1.0, &mut offsets).map(|()| vec![offsets.into_owned()])
        })?];
        for term in &design.terms {
            parts.push(grid.averages(design.uses_of([term]), settings, &|encoder, block| {
                Ok(encoder.of_terms(std::slice::from_ref(term), block)?.into_iter().map(Cow::into_owned).collect())
            })?);
        }
        let (averages, of_terms) = (Matrix::side_by_side(&parts), self.of_random_terms(grid, layout)?);
        let mut targets = Vec::new();
        for setting in 0..settings.len() {
            let (offset, summarised) = averages.row(setting).split_at(1);
            // At a covariate's mean, all its parts are zero.
            let columns = problem
                .columns
                .iter()
                .map(|c| if matches!(c.piece, Piece::Whole) { summarised[c.summarised] } else { 0.0 });
            let weights: Vec<f64> = design.intercept.then_some(1.0).into_iter().chain(columns).collect();
            let fixed = Target {
                estimate: offset[0] + self.fixed_part(&weights),
                weights,
                effects: Vec::new(),
                in_variances: Vec::new(),
            };
            let (columns, squares) = of_terms
                .as_ref()
                .map_or((&[][..], &[][..]), |all| all.row(setting).split_at(problem.groups.pattern.residuals.start));
            targets.extend(
                self.with_effects(fixed, columns).into_iter().map(|target| self.over_population(target, squares)),
            );
        }
        Ok(targets)
    }

    /// For each setting, the mean of each working column of the random terms, and then each parameter's weight in the
    /// variance of the effects that are averaged over.
    fn of_random_terms(&self, grid: &Grid, layout: &Layout) -> Result<Option<Matrix>> {
        let (design, groups) = (&*self.fit.solution.problem.design, &*self.fit.solution.problem.groups);
        let loadings = groups.units.loadings();
        let encode = |encoder: &crate::design::Encoder, block: &crate::design::Block| {
            let slopes = encoder.of_terms(&design.slopes, block)?;
            let centred = Matrix::from_fn(1 + slopes.len(), block.length, |j, i| {
                j.checked_sub(1).map_or(1.0, |j| slopes[j][i] - groups.units.centres[j])
            });
            let columns = loadings.cross(&centred);
            let square = |(k, owner): (usize, &Owner)| {
                let (Owner::Term(term, _), [a, b]) = (*owner, groups.pattern.variances_of(k)) else {
                    return vec![0.0; block.length];
                };
                let count = f64::from(layout.term != Some(term)) * if a == b { 1.0 } else { 2.0 };
                columns.row(a).iter().zip(columns.row(b)).map(|(a, b)| count * a * b).collect()
            };
            Ok(columns.to_rows().into_iter().chain(groups.pattern.owners.iter().enumerate().map(square)).collect())
        };
        let is_needed = self.term.is_some() || self.scale == Scale::Population;
        is_needed.then(|| grid.averages(design.uses_of(&design.slopes), &layout.settings, &encode)).transpose()
    }

    /// One for each level of the random term, if there is one.
    fn with_effects(&self, fixed: Target, columns: &[f64]) -> Vec<Target> {
        let Some((term, model)) = &self.term else { return vec![fixed] };
        let columns = &columns[model.groups.pattern.columns(*term)];
        let of_level = |(level, effect)| Target {
            estimate: fixed.estimate + effect,
            effects: vec![(level, columns.to_vec())],
            ..fixed.clone()
        };
        model.working_effects(*term).apply(columns).into_iter().enumerate().map(of_level).collect()
    }

    fn over_population(&self, target: Target, squares: &[f64]) -> Target {
        let Some(outcome) = self.outcome.filter(|_| self.scale == Scale::Population) else { return target };
        let [link, in_link, in_variance] =
            outcome.population_link(target.estimate, dot(squares, &self.fit.solution.point.variances));
        let estimate = if self.fit.solution.problem.basis.can_estimate(&target.weights) { link } else { f64::NAN };
        Target {
            in_variances: squares.iter().map(|square| in_variance * square).collect(),
            ..target.mapped([estimate, in_link])
        }
    }

    /// The mean at a value of the link, and its slope there.
    pub fn mean(&self, link: f64) -> [f64; 2] {
        self.outcome.map_or([link, 1.0], |outcome| outcome.mean(link))
    }

    /// On the scale of the means. There a difference can be estimated only if both of its means can.
    pub fn on_scale(&self, target: &Target) -> Target {
        let is_known = self.outcome.is_none() || self.contrast(target).is_some();
        target.mapped(if is_known { self.mean(target.estimate) } else { [f64::NAN, 1.0] })
    }

    /// The weights on the working coefficients in its error, unless it cannot be estimated.
    fn contrast(&self, target: &Target) -> Option<Vec<f64>> {
        let (problem, basis) = (&self.fit.solution.problem, &self.fit.solution.problem.basis);
        let constant = if problem.design.intercept { target.weights[0] } else { 0.0 };
        let mut centred: Vec<f64> =
            basis.kept.iter().zip(&basis.centres).map(|(&j, centre)| target.weights[j] - constant * centre).collect();
        for ((level, columns), (term, model)) in target.effects.iter().zip(self.term.iter().cycle()) {
            // A predicted effect takes up some of the error in the coefficients.
            let rows = &model.estimates.effects[*term];
            columns
                .iter()
                .enumerate()
                .for_each(|(a, value)| add_scaled(&mut centred, -value, rows.row(level * columns.len() + a)));
        }
        let working = basis.to_centred.sum_of_rows(&centred);
        (target.estimate.is_finite() && basis.can_estimate(&target.weights) && problem.is_determined(&working))
            .then_some(working)
    }

    pub fn spreads(&self, targets: &[Target]) -> Result<Vec<Option<Spread>>> {
        let (solution, p) = (&*self.fit.solution, self.fit.solution.problem.coefficients());
        let contrasts: Vec<Option<Vec<f64>>> = threads::map(targets, |target| self.contrast(target));
        let rows = Matrix::from_fn(targets.len(), p, |i, j| contrasts[i].as_ref().map_or(0.0, |row| row[j]));
        let mut spreads = self.fit.law.of_contrasts(&rows);
        if let Some(fit) = solution.generalised.as_ref().filter(|_| self.scale == Scale::Population) {
            let joint = joint_covariance(solution, fit);
            for (i, (variance, _)) in spreads.iter_mut().enumerate() {
                let more =
                    joint.quadratic(&[rows.row(i), &targets[i].in_variances].concat()) - joint.quadratic(rows.row(i));
                *variance = (*variance + more).max(LEAST_LEFT * *variance);
            }
        }
        self.add_effects(targets, &mut spreads)?;
        let spread = |(i, (variance, df)): (usize, (f64, f64))| {
            (contrasts[i].is_some() && variance > 0.0).then(|| Spread {
                estimate: targets[i].estimate,
                std_error: variance.sqrt(),
                df,
            })
        };
        Ok(spreads.into_iter().enumerate().map(spread).collect())
    }

    /// Adds the error of the predicted effects, which also decides the degrees of freedom.
    fn add_effects(&self, targets: &[Target], spreads: &mut [(f64, f64)]) -> Result<()> {
        let Some((term, model)) = self.term.as_ref().map(|(term, model)| (*term, model)) else { return Ok(()) };
        let (groups, variances, doubt) = (&*model.groups, &model.estimates.variances, model.doubts().swap_remove(term));
        model.with_posterior(|posterior| {
            let allowance = |level: usize| {
                doubt.allowance(&model.plug_in_error(
                    term,
                    level,
                    &model.conditional_covariance(posterior, term, level),
                ))
            };
            let allowances: Vec<Matrix> = threads::map(0..groups.terms[term].levels(), allowance);
            threads::map(spreads.iter_mut().zip(targets), |((variance, df), Target { effects, .. })| {
                let summands = effects.iter().map(|(level, columns)| Summand {
                    term,
                    level: groups.score_row(term, *level),
                    columns,
                });
                *variance += posterior.variance(&summands.collect::<Vec<_>>()) * variances.largest_residual();
                *variance += effects.iter().map(|(level, columns)| allowances[*level].quadratic(columns)).sum::<f64>();
                *df = doubt.df;
            });
            Ok(())
        })
    }
}
