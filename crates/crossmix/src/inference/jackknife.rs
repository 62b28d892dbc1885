//! The cluster jackknife of the coefficients, for any number of crossed factors, after MacKinnon, Nielsen and Webb (2024).
//!
//! `W = V⁻¹X` is held fixed, and deleting level `i` moves the coefficients by `(W'X − W_i'X_i)⁻¹ W_i'r_i`. The
//! residuals `r` keep only the effects that lie within the levels that are deleted.

use super::influence::pooled_products;
use super::satterthwaite::Sampling;
use crate::engine::{Products, too_extreme};
use crate::numeric::{MOST_DF, Matrix, OrderedCholesky, Spectrum, add_scaled, dot};
use crate::problem::Partition;
use crate::solution::Solution;
use crate::source::Passes;
use crate::{Result, Source, Watch, fail, limits, threads};

/// Inclusion and exclusion take a sum for every set of the factors.
const MOST_FACTORS: usize = 6;
/// A level that leaves less than this squared share of the information in some direction is all that there is of it.
const SOLE_SOURCE: f64 = 1e-8;
/// A contrast is thin if it rests on under this share of a factor's levels. A normal covariate between them has a third.
const THIN_SHARE: f64 = 0.25;
/// Or on fewer levels than this, as a condition that two of them have does.
const THIN_LEVELS: f64 = 3.5;

pub(crate) struct Jackknife {
    /// For each factor, its own covariance and its levels less one.
    factors: Vec<(Matrix, f64)>,
    /// Their sum, less what they count more than once. It need not be positive.
    combined: Matrix,
    /// With three or more factors, the covariance from the cells of all of them; else zero.
    finest: Matrix,
    /// For each factor and level, `W_i'X_i`; and the inverse of their sum.
    leverages: Vec<Vec<Matrix>>,
    inverse: Matrix,
    /// A root of the model's covariance.
    root: Matrix,
}

/// The parts of the estimating equations, in a basis where the linear model's covariance is the identity.
struct Equations<'s> {
    solution: &'s Solution,
    products: Products,
    root: Matrix,
    /// For each cell, the part of `W'r` that no unit holds.
    pooled: Option<Matrix>,
}

impl Equations<'_> {
    /// Each unit's noise, plus the effects of the terms that are nested in the clusters.
    fn residuals(&self, clusters: &Partition) -> Vec<f64> {
        let (groups, variances) = (&*self.solution.problem.groups, &self.solution.point.variances);
        let (combination, columns) = (self.solution.linear_residual(), groups.units.working_columns());
        let mut residuals = self.products.units.apply(combination);
        for (unit, (residual, weight)) in residuals.iter_mut().zip(groups.weights()).enumerate() {
            *residual *= variances.residuals()[groups.residual_group(unit)] / weight;
        }
        for (k, term) in groups.terms.iter().enumerate().filter(|(_, term)| term.is_nested_in(clusters)) {
            let (own, covariance) = (groups.pattern.columns(k), variances.of_term(k));
            let scores = self.products.of(k).apply(combination);
            let effects: Vec<f64> = scores.chunks(own.len()).flat_map(|scores| covariance.apply(scores)).collect();
            for (unit, (residual, &level)) in residuals.iter_mut().zip(groups.unit_levels(term).iter()).enumerate() {
                let effects = &effects[groups.score_row(k, level as usize) * own.len()..];
                *residual += dot(columns.part(unit, own.start, own.len()), effects);
            }
        }
        residuals
    }

    /// `W_i'r_i`, as a row for each cluster.
    fn scores(&self, clusters: &Partition) -> Matrix {
        let groups = &*self.solution.problem.groups;
        let (mut scores, levels) = (Matrix::zeros(clusters.levels(), self.root.rows()), groups.unit_levels(clusters));
        for (unit, (residual, &level)) in self.residuals(clusters).into_iter().zip(levels.iter()).enumerate() {
            add_scaled(scores.row_mut(level as usize), residual, self.products.units.row(unit));
            if let Some(pooled) = self.pooled.as_ref().filter(|pooled| unit < pooled.rows()) {
                let noise = self.solution.point.variances.residuals()[groups.residual_group(unit)];
                add_scaled(scores.row_mut(level as usize), 1.0 / noise, pooled.row(unit));
            }
        }
        scores.times(&self.root)
    }

    /// Adds the units' part of `W_i'X_i` to each level's matrix. If that has all that is within cells, the units
    /// that are deviations give back their share of it.
    fn add_units(&self, factor: &Partition, leverages: &mut [Matrix], has_within: bool) {
        let (problem, groups) = (&self.solution.problem, &*self.solution.problem.groups);
        for (unit, &level) in groups.unit_levels(factor).iter().enumerate() {
            let (values, noise) =
                (problem.means.row(unit), self.solution.point.variances.residuals()[groups.residual_group(unit)]);
            let counted = f64::from(has_within && unit >= groups.cells.len()) / noise;
            for j in 0..self.root.rows() {
                add_scaled(
                    leverages[level as usize].row_mut(j),
                    self.products.units[(unit, j)] - counted * values[j],
                    values,
                );
            }
        }
    }

    fn jackknife(&self, factor: &Partition, leverages: &[Matrix]) -> Matrix {
        let (scores, levels) = (self.scores(factor), factor.levels() as f64);
        let of_level = |(level, leverage): (usize, &Matrix)| {
            let mut left = Matrix::identity(leverage.rows());
            left.add_scaled(-1.0, &self.root.cross(&leverage.times(&self.root)));
            moves(&left, scores.row(level))
        };
        let moves: Vec<Vec<f64>> = threads::map(leverages.iter().enumerate(), of_level).into_iter().flatten().collect();
        Matrix::from_rows(self.root.rows(), &moves).weighted_gram(|_| (levels - 1.0) / levels)
    }
}

/// `left⁻¹ score`. No residual can speak for a direction that only this level informs, so each such one is given as a
/// further move, of the model's own size.
fn moves(left: &Matrix, score: &[f64]) -> Vec<Vec<f64>> {
    let (normal, right) = (left.cross(left), left.sum_of_rows(score));
    let is_sound =
        |factor: &OrderedCholesky| (0..score.len()).all(|j| factor.lower[(j, j)].powi(2) > SOLE_SOURCE.sqrt());
    if let Some(factor) = OrderedCholesky::full(&normal).filter(is_sound) {
        return vec![factor.solve(&right)];
    }
    let spectrum = Spectrum::of(&normal);
    let unknown =
        (0..score.len()).filter(|&j| spectrum.values[j] <= SOLE_SOURCE).map(|j| spectrum.vectors.row(j).to_vec());
    unknown.chain([spectrum.map(|value| if value > SOLE_SOURCE { 1.0 / value } else { 0.0 }).apply(&right)]).collect()
}

/// For each row of `images` that is thin, as that of a rare condition is, the degrees of freedom that it can have. They
/// are its effective number of levels, after Carter, Schnepel and Steigerwald (2017).
fn thin_df(leverages: &[Matrix], images: &Matrix) -> Vec<Option<f64>> {
    let mut sums = vec![[0.0; 2]; images.rows()];
    for leverage in leverages {
        let shares = leverage.quadratics(images).into_iter().map(f64::abs);
        sums.iter_mut().zip(shares).for_each(|(own, share)| add_scaled(own, share, &[1.0, share]));
    }
    let levels = leverages.len() as f64;
    let least = (THIN_SHARE * levels).max(THIN_LEVELS).min(0.5 * levels);
    let effective = sums.into_iter().map(|[sum, squares]| sum * sum / squares);
    effective.map(|effective| (effective < least).then(|| effective.max(THIN_LEVELS))).collect()
}

fn check_size(factors: &[&Partition], p: usize) -> Result<()> {
    let (levels, remedy) = (factors.iter().map(|factor| factor.levels()).sum::<usize>(), "use adjusted intervals");
    if factors.len() > MOST_FACTORS {
        fail!(
            Limit,
            "robust intervals take up to {MOST_FACTORS} crossed factors, and there are {}; {remedy}",
            factors.len()
        );
    }
    if levels * p * p > limits::SUMMARY_NUMBERS {
        fail!(
            Limit,
            "robust intervals for {p} coefficients and {levels} levels need more than {} numbers; {remedy}",
            limits::SUMMARY_NUMBERS
        );
    }
    limits::check_memory(3 * levels * p * p, format_args!("robust intervals for {levels} levels"), remedy)
}

impl Jackknife {
    pub fn new(solution: &Solution, source: Option<&dyn Source>, watch: &Watch) -> Result<Self> {
        let (problem, groups, p) = (&solution.problem, &*solution.problem.groups, solution.problem.coefficients());
        let factors = groups.outermost();
        check_size(&factors, p)?;
        let (pooled, mut leverages) = match source {
            _ if problem.outcomes.is_some() || problem.varying_columns().is_empty() => {
                (None, vec![Matrix::zeros(p, p); factors.iter().map(|factor| factor.levels()).sum()])
            }
            Some(source) => {
                let (passes, noise) = (Passes { source, watch }, solution.point.variances.residuals());
                (Some(pooled_products(solution, &passes)?), problem.level_grams(&passes, &factors, noise)?)
            }
            None => fail!(Usage, "robust intervals need the rows again; fit the model with them"),
        };
        let factor = OrderedCholesky::full(&solution.point.covariance).ok_or_else(too_extreme)?;
        let equations = Equations { solution, products: solution.products(watch)?, root: factor.lower.clone(), pooled };
        // In another family the Hessian widens the linear model's errors, and it widens these alike.
        let widening =
            Spectrum::of(&factor.lower_inverse().sandwich(&Sampling::new(solution).covariance)).map(f64::sqrt);
        let root = factor.lower.times(&widening);

        let mut law = Self {
            factors: Vec::new(),
            leverages: Vec::new(),
            inverse: solution.point.covariance.clone(),
            combined: Matrix::zeros(p, p),
            finest: Matrix::zeros(p, p),
            root,
        };
        for factor in &factors {
            let mut own: Vec<Matrix> = leverages.drain(..factor.levels()).collect();
            equations.add_units(factor, &mut own, equations.pooled.is_some());
            let covariance = law.root.sandwich(&equations.jackknife(factor, &own));
            law.combined.add_scaled(1.0, &covariance);
            law.factors.push((covariance, factor.levels() as f64 - 1.0));
            law.leverages.push(own);
        }
        for set in (1u32..1 << factors.len()).filter(|set| set.count_ones() > 1) {
            watch.check()?;
            let is_in =
                |column: &usize| (0..factors.len()).any(|k| set >> k & 1 == 1 && factors[k].columns.contains(column));
            let cells = groups.partition(&(0..groups.columns.len()).filter(is_in).collect::<Vec<_>>());
            // Cells are many, so each has little leverage.
            let inflation = cells.levels() as f64 / (cells.levels() as f64 - 1.0);
            let covariance = law.root.sandwich(&equations.scores(&cells).weighted_gram(|_| inflation));
            law.combined.add_scaled(if set.count_ones() % 2 == 0 { -1.0 } else { 1.0 }, &covariance);
            if set.count_ones() as usize == factors.len().max(3) {
                law.finest = covariance;
            }
        }
        Ok(law)
    }

    /// A variance is the combined one, or any factor's own if that is larger. Among three or more factors that choice
    /// already guards against a low value, so each is doubted only for its share beyond the cells'.
    pub fn of_contrasts(&self, contrasts: &Matrix) -> Vec<(f64, f64)> {
        let own: Vec<(Vec<f64>, f64)> =
            self.factors.iter().map(|(matrix, df)| (matrix.quadratics(contrasts), *df)).collect();
        let fewest = own.iter().map(|(_, df)| *df).fold(f64::INFINITY, f64::min);
        let (finest, images) = (self.finest.quadratics(contrasts), contrasts.times(&self.inverse));
        let thin: Vec<_> = self.leverages.iter().map(|leverages| thin_df(leverages, &images)).collect();
        let with_df = |(i, combined): (usize, f64)| {
            let variance = own.iter().map(|(variances, _)| variances[i]).fold(combined, f64::max);
            let doubt = |(own, df): &(Vec<f64>, f64)| own[i] / variance * (own[i] - finest[i]).max(0.0) / variance / df;
            let df = (1.0 / own.iter().map(doubt).sum::<f64>()).min(MOST_DF).max(fewest);
            match thin.iter().filter_map(|thin| thin[i]).reduce(f64::min) {
                // So few residuals cannot show that the model's variance is too large.
                Some(most) => (variance.max(dot(images.row(i), contrasts.row(i))), df.min(most)),
                None => (variance, df),
            }
        };
        self.combined.quadratics(contrasts).into_iter().enumerate().map(with_df).collect()
    }

    /// No one matrix gives every contrast its variance. This one gives these rows theirs, and has the correlations of
    /// the combined matrix once that is raised to each factor's own.
    pub fn covariance_of(&self, contrasts: &Matrix) -> Matrix {
        let mut raised = self.combined.clone();
        let whitening = OrderedCholesky::full(&self.root.row_products());
        for ((own, _), factor) in self.factors.iter().zip(whitening.iter().cycle()) {
            let mut gap = own.clone();
            gap.add_scaled(-1.0, &raised);
            let excess = Spectrum::of(&factor.lower_inverse().sandwich(&gap)).map(|value| value.max(0.0));
            raised.add_scaled(1.0, &factor.lower.sandwich(&excess));
        }
        let covariance = contrasts.sandwich(&raised);
        let ratio = |(j, (variance, _)): (usize, (f64, f64))| (variance / covariance[(j, j)]).sqrt();
        let ratios: Vec<f64> = self.of_contrasts(contrasts).into_iter().enumerate().map(ratio).collect();
        Matrix::from_fn(ratios.len(), ratios.len(), |j, k| ratios[j] * ratios[k] * covariance[(j, k)])
    }

    /// Hotelling's test, on the directions that are uncorrelated both under the model and here.
    pub fn test(&self, values: &[f64], contrasts: &Matrix) -> Option<(f64, f64)> {
        let images = contrasts.times(&self.root);
        let whitening = OrderedCholesky::full(&images.row_products())?.lower_inverse();
        let directions = whitening.times(contrasts).sandwich(&self.combined).eigen()?.1.times(&whitening);
        let (q, spreads) = (values.len() as f64, self.of_contrasts(&directions.times(contrasts)));
        let squares: f64 =
            directions.apply(values).iter().zip(&spreads).map(|(value, (variance, _))| value * value / variance).sum();
        let df = q / spreads.iter().map(|(_, df)| 1.0 / df).sum::<f64>();
        (df >= q).then(|| (squares * (df - q + 1.0) / (df * q), df - q + 1.0))
    }
}
