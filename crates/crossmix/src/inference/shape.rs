//! The skewness and kurtosis of each term's residuals, and what they cost in degrees of freedom.

use std::borrow::Cow;

use super::tails::{Heaviness, Tails};
use super::varying::Scores;
use crate::components::Components;
use crate::engine::LevelScores;
use crate::numeric::{Matrix, OrderedCholesky, SINGULAR, dot};
use crate::problem::{Layout, Partition};
use crate::solution::Solution;
use crate::source::{Moments, Passes, PowerSums};
use crate::{Diagnostic, Result, threads};

/// A level whose score has less than this share of its variance left after the fixed terms has no residual.
pub(super) const ABSORBED: f64 = 1e-8;
/// A level with less than this share of the best one's information on a slope has only rounding.
const NO_INFORMATION: f64 = 1e-14;
/// Beyond this many values, trimming no longer moves the mean enough to matter.
const TRIMMED_UP_TO: usize = 5000;
/// Residuals in working units whose mean square is below this are the squares of rounding errors.
const ALL_ZERO: f64 = 1e-26;
/// A row that is certain has an infinite kurtosis and no weight. This keeps their product finite.
const CERTAIN_KURTOSIS: f64 = 1e12;

#[derive(Clone, Debug)]
pub(crate) struct Shape {
    /// Of the residuals: the stratum's in a balanced design, else the standardised scores. In working units.
    pub sums: PowerSums,
    /// The centre about which tails are measured.
    centre: f64,
    /// The number of levels, less for levels of unequal weight.
    levels: f64,
}

impl Shape {
    fn of_sums(sums: PowerSums, levels: f64) -> Self {
        Self { centre: sums.mean(), sums, levels }
    }

    /// Bonett (2006) centres the fourth moment on a trimmed mean, which lessens its bias in small skewed samples.
    fn of_values(mut values: Vec<f64>, levels: f64) -> Self {
        let (mut shape, count) = (Self::of_sums(PowerSums::of(&values), levels), values.len());
        if (5..=TRIMMED_UP_TO).contains(&count) {
            let cut = (count as f64 / (2.0 * (count as f64 - 4.0).sqrt())) as usize;
            values.select_nth_unstable_by(cut, f64::total_cmp);
            values[cut..].select_nth_unstable_by(count - 2 * cut - 1, f64::total_cmp);
            shape.centre = values[cut..count - cut].iter().sum::<f64>() / (count - 2 * cut) as f64;
        }
        shape
    }

    /// The sample skewness and excess kurtosis, unless the residuals are all zero.
    pub fn moments(&self) -> Option<[f64; 2]> {
        let [second, third, fourth] = self.sums.about(self.sums.mean());
        (second > ALL_ZERO).then(|| [third / second.powf(1.5), fourth / (second * second) - 3.0])
    }

    /// Whether the moments are both too large for chance and large enough to matter.
    pub fn looks_non_normal(&self) -> bool {
        let chance = (6.0 / self.sums.count()).sqrt();
        self.moments().is_some_and(|[skewness, kurtosis]| {
            skewness.abs() > (2.5 * chance).max(0.5) || kurtosis > (6.0 * chance).max(1.0)
        })
    }

    /// What heavy tails add to `2/df` for a mean square on `df` degrees of freedom.
    pub fn heaviness(&self, df: f64) -> Heaviness {
        let n = self.sums.count();
        let mut tails = Tails { values: n.max(1.0), ..Tails::default() };
        if let Some([skewness, _]) = self.moments().filter(|_| n > 4.0) {
            let sample = self.sums.about(self.centre)[2] / self.sums.about(self.sums.mean())[0].powi(2) - 3.0;
            tails.kurtosis = ((n + 1.0) * sample + 6.0) * (n - 1.0) / ((n - 2.0) * (n - 3.0));
            tails.skewness = skewness * (n * (n - 1.0)).sqrt() / (n - 2.0);
        }
        tails.heaviness(df, self.levels.max(1.0))
    }
}

/// The shape of each variance's residuals. `None` for a covariance, and for a residual variance when the rows cannot
/// be reread or the family has none.
pub(crate) type Shapes = Components<Option<Shape>>;

/// What the residuals say of the model.
pub(crate) struct Checks {
    pub shapes: Shapes,
    /// The warnings of effects that vary.
    pub varying: Vec<Diagnostic>,
}

pub(crate) fn checks(solution: &Solution, passes: &Passes) -> Result<Checks> {
    let (problem, groups) = (&solution.problem, &*solution.problem.groups);
    let factors = if problem.columns.is_empty() { Vec::new() } else { groups.outermost() };
    if let Some((outcomes, fit)) = problem.outcomes.as_ref().zip(solution.generalised.as_ref()) {
        let (levels, outcome) = (solution.scores(passes.watch)?, outcomes.outcome);
        let mut terms = of_terms(solution, &levels).into_iter();
        let of_row = |row: usize| {
            (outcome.kurtosis(outcome.mean(fit.summit.links[row])[0], fit.excess) / outcomes.sizes[row])
                .clamp(0.0, CERTAIN_KURTOSIS)
        };
        let (cells, kurtosis) =
            (levels.products.units.apply(solution.linear_residual()), Matrix::column_of(outcomes.sizes.len(), of_row));
        let scores =
            Scores { cells: &cells, cell_kurtosis: kurtosis.values(), within: &Moments::default(), kurtosis: 0.0 };
        let shapes = Components::from_fn(&groups.pattern, |_, _| terms.next());
        return Ok(Checks { shapes, varying: scores.warnings(solution, &factors) });
    }
    let (terms, rows) = match &problem.layout {
        Some(layout) => of_strata(solution, layout),
        None => of_scores(solution, passes)?,
    };
    let moments = rows.moments(solution, passes, &factors)?;
    // Rows that the terms absorb were given the value zero, and do not count.
    let residuals =
        moments.powers.iter().zip(&rows.absorbed).zip(&rows.levels).map(|((&(mut sums), absorbed), &levels)| {
            sums.0[0] -= absorbed;
            Shape::of_sums(sums, levels)
        });
    let mut all = terms.into_iter().chain(residuals);
    let shapes: Shapes = Components::from_fn(&groups.pattern, |_, _| all.next());
    let excess =
        |shape: &Option<Shape>| shape.as_ref().and_then(Shape::moments).map_or(0.0, |[_, kurtosis]| kurtosis.max(0.0));
    let kurtosis = shapes.residuals().iter().map(excess).fold(0.0, f64::max);
    let of_cell_term = groups.cell_term().map_or(0.0, |term| excess(&shapes[groups.pattern.columns(term).start]));
    let checked = &groups.counts[..rows.scores.len().min(groups.counts.len())];
    let cell_kurtosis: Vec<f64> = checked.iter().map(|count| of_cell_term.max(kurtosis / count)).collect();
    let varying = Scores { cells: &rows.scores, cell_kurtosis: &cell_kurtosis, within: &moments, kurtosis }
        .warnings(solution, &factors);
    Ok(Checks { shapes, varying })
}

/// A row's residual is its cell's scale times its deviation from the cell's slopes, plus the cell's part.
struct RowResiduals {
    cell_parts: Vec<f64>,
    slopes: Matrix,
    scales: Vec<f64>,
    /// For each residual group, the rows that have no residual, and the effective number of rows.
    absorbed: Vec<f64>,
    levels: Vec<f64>,
    /// `Py` summed in each cell, if there are fixed terms to check with it.
    scores: Vec<f64>,
}

impl RowResiduals {
    /// There are none if they need a pass that the source cannot give.
    fn moments(&self, solution: &Solution, passes: &Passes, factors: &[&Partition]) -> Result<Moments> {
        let (problem, groups, point) = (&solution.problem, &*solution.problem.groups, &solution.point);
        if !groups.has_replicates() {
            let mut values = vec![Vec::new(); self.levels.len()];
            for (cell, weight) in groups.weights().iter().enumerate() {
                values[groups.residual_group(cell)].push(self.cell_parts[cell] * self.scales[cell] * weight.sqrt());
            }
            return Ok(Moments {
                powers: values.iter().map(|values| PowerSums::of(values)).collect(),
                ..Moments::default()
            });
        }
        if !passes.source.rereadable() {
            return Ok(Moments::default());
        }
        let residuals =
            problem.residuals(&point.residual, self.slopes.clone(), |cell| self.cell_parts[cell], &self.scales);
        problem.moments(passes, residuals, factors, point.variances.residuals())
    }
}

fn of_strata(solution: &Solution, layout: &Layout) -> (Vec<Shape>, RowResiduals) {
    let groups = &*solution.problem.groups;
    let parts = layout.split(groups, solution.problem.means.apply(&solution.point.residual));
    let shape = |k: usize| {
        let values = if Some(k) == layout.row {
            &parts.row
        } else if Some(k) == layout.column {
            &parts.column
        } else {
            &parts.cell
        };
        Shape::of_values(values.clone(), values.len() as f64)
    };
    let (terms, cells) = ((0..groups.terms.len()).map(shape).collect(), groups.cells.len());
    let scores = if solution.problem.columns.is_empty() {
        Vec::new()
    } else {
        layout.scores(groups, &parts, &solution.point.variances)
    };
    let cell_parts = if layout.cell.is_some() { vec![0.0; cells] } else { parts.cell };
    let (absorbed, levels) = (vec![0.0], vec![groups.observations]);
    (terms, RowResiduals { cell_parts, slopes: Matrix::default(), scales: vec![1.0; cells], absorbed, levels, scores })
}

/// `Z'V⁻¹T` and the diagonal of `Z'V⁻¹Z` for the variance `k`. In a block, `Z` is the combination of the working
/// columns whose score is a level's own coefficient of the user's column, when all levels are alike.
fn of_column<'s>(solution: &Solution, levels: &'s LevelScores, k: usize) -> (Cow<'s, Matrix>, Cow<'s, [f64]>) {
    let (pattern, bases) = (&solution.point.variances.pattern, &solution.problem.groups.units.bases);
    let block =
        pattern.blocks.iter().find(|block| block.packing.places.contains(&k)).expect("a term's variance is in a block");
    let (products, diagonals, size) =
        (levels.products.of(block.term), levels.diagonals.of(block.term), pattern.width(block.term));
    if size == 1 {
        return (Cow::Borrowed(products), Cow::Borrowed(diagonals));
    }
    let users = &bases[block.term].to_users.row(k - pattern.columns(block.term).start)[block.columns.clone()];
    let factor = OrderedCholesky::new(&block.packing.gradient(&solution.point.ml_traces), SINGULAR);
    let mut weights = vec![0.0; size];
    weights[block.columns.clone()].copy_from_slice(&factor.solve_with_zeros(users));
    let combined = |level: usize, j: usize| (0..size).map(|a| weights[a] * products[(level * size + a, j)]).sum();
    let quadratic = |own: &[f64]| own.chunks(size).zip(&weights).map(|(row, weight)| weight * dot(row, &weights)).sum();
    (
        Cow::Owned(Matrix::from_fn(products.rows() / size, products.columns(), combined)),
        diagonals.chunks(size * size).map(quadratic).collect(),
    )
}

/// `(Z'Py)_i / √M_ii` for the levels behind the variance `k`, and their effective number, `(tr M)² / Σ M_ii²`.
pub(crate) fn standardised_scores(solution: &Solution, levels: &LevelScores, k: usize) -> (Vec<f64>, f64) {
    let (point, (products, full)) = (&solution.point, of_column(solution, levels, k));
    let (scores, variances) = (products.apply(&point.residual), point.score_variances(&products, &full));
    let least = NO_INFORMATION * full.iter().copied().fold(0.0, f64::max);
    let present = || (0..scores.len()).filter(|&i| variances[i] > least.max(ABSORBED * full[i]));
    let (sum, squares) =
        present().fold((0.0, 0.0), |(sum, squares), i| (sum + variances[i], squares + variances[i].powi(2)));
    (present().map(|i| scores[i] / variances[i].sqrt()).collect(), sum * sum / squares)
}

/// What all the effects leave of each cell's mean, and each cell's slopes.
pub(crate) fn row_parts(solution: &Solution, levels: &LevelScores) -> (Vec<f64>, Matrix) {
    let (groups, point) = (&*solution.problem.groups, &solution.point);
    let (mut parts, noise) = (levels.products.units.apply(&point.residual), point.variances.residuals());
    parts.truncate(groups.cells.len());
    parts
        .iter_mut()
        .zip(groups.weights())
        .enumerate()
        .for_each(|(cell, (part, weight))| *part *= noise[groups.residual_group(cell)] / weight);
    (parts, solution.cell_slopes(&levels.products))
}

fn of_terms(solution: &Solution, levels: &LevelScores) -> Vec<Shape> {
    let shape = |k: usize| {
        let (values, levels) = standardised_scores(solution, levels, k);
        Shape::of_values(values, levels)
    };
    (0..solution.point.variances.terms().len()).map(shape).collect()
}

/// The degrees of freedom that each cell's rows leave to the residual.
fn residual_df(solution: &Solution, levels: &LevelScores) -> Vec<f64> {
    let (groups, point, full) = (&*solution.problem.groups, &solution.point, &levels.diagonals.units);
    let (noise, weights) = (point.variances.residuals(), groups.weights());
    let variances = point.score_variances(&levels.products.units, full);
    let of_unit = |unit: usize| {
        let own = if variances[unit] > ABSORBED * full[unit] { variances[unit] } else { 0.0 };
        noise[groups.residual_group(unit)] * own / weights[unit] + (groups.counts.get(unit).unwrap_or(&0.0) - 1.0)
    };
    let mut df = Matrix::column_of(variances.len(), of_unit).into_values();
    let extra = df.split_off(groups.cells.len());
    groups.units.extra_cells.iter().zip(extra).for_each(|(&cell, own)| df[cell as usize] += own);
    df
}

/// The fields `scales`, `absorbed` and `levels` of [`RowResiduals`].
fn row_scales(solution: &Solution, levels: &LevelScores) -> [Vec<f64>; 3] {
    let (groups, noise) = (&*solution.problem.groups, solution.point.variances.residuals());
    let (mut scales, mut absorbed, mut sums) =
        (residual_df(solution, levels), vec![0.0; noise.len()], vec![[0.0; 2]; noise.len()]);
    for (cell, (count, scale)) in groups.counts.iter().zip(&mut scales).enumerate() {
        // The variance of one row's residual, as a share of the residual variance.
        let (df, share, group) = (*scale, *scale / count, groups.residual_group(cell));
        *scale = if df > 0.0 { 1.0 / (share * noise[group]).sqrt() } else { 0.0 };
        absorbed[group] += if df > 0.0 { 0.0 } else { *count };
        sums[group] = [sums[group][0] + df, sums[group][1] + df * share];
    }
    [scales, absorbed, sums.iter().map(|[sum, squares]| sum * sum / squares).collect()]
}

fn of_scores(solution: &Solution, passes: &Passes) -> Result<(Vec<Shape>, RowResiduals)> {
    let levels = &*solution.scores(passes.watch)?;
    let scores = || match solution.problem.columns.is_empty() {
        true => Vec::new(),
        false => levels.products.units.apply(&solution.point.residual),
    };
    let ([scales, absorbed, effective], ((cell_parts, slopes), scores, terms)) = threads::join(
        || row_scales(solution, levels),
        || (row_parts(solution, levels), scores(), of_terms(solution, levels)),
    );
    Ok((terms, RowResiduals { cell_parts, slopes, scales, absorbed, levels: effective, scores }))
}
