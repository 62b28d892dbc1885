//! The skewness and kurtosis of each term's residuals, and what they cost in degrees of freedom.

use super::tails::{Heaviness, Tails};
use crate::Result;
use crate::components::Components;
use crate::engine::{LevelScores, Point};
use crate::problem::Layout;
use crate::solution::Solution;
use crate::source::{Passes, PowerSums};

/// A level whose score has less than this share of its variance left after the fixed terms has no residual.
pub(super) const ABSORBED: f64 = 1e-8;
/// Beyond this many values, trimming no longer moves the mean enough to matter.
const TRIMMED_UP_TO: usize = 5000;
/// Residuals in working units whose mean square is below this are the squares of rounding errors.
const ALL_ZERO: f64 = 1e-26;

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

/// The shape of each variance's residuals; `None` for the residual's when the rows cannot be reread.
pub(crate) type Shapes = Components<Option<Shape>>;

pub(crate) fn shapes(solution: &Solution, passes: &Passes) -> Result<Shapes> {
    let (terms, rows) = match &solution.problem.layout {
        Some(layout) => of_strata(solution, layout),
        None => of_scores(solution, passes)?,
    };
    let problem = &solution.problem;
    let sums = if !problem.groups.has_replicates() {
        Some(PowerSums::of(
            &rows.cell_parts.iter().zip(&rows.scales).map(|(part, scale)| part * scale).collect::<Vec<_>>(),
        ))
    } else if passes.source.rereadable() {
        let residuals = problem.residuals(&solution.point.residual, |cell| rows.cell_parts[cell], rows.scales.clone());
        Some(problem.power_sums(passes, residuals)?)
    } else {
        None
    };
    // Rows that the terms absorb were given the value zero, and do not count.
    let residual = sums.map(|mut sums| {
        sums.0[0] -= rows.absorbed;
        Shape::of_sums(sums, rows.levels)
    });
    Ok(Components::new(terms.into_iter().map(Some), residual))
}

/// A row's residual is its cell's scale times its deviation within the cell plus the cell's part.
struct RowResiduals {
    cell_parts: Vec<f64>,
    scales: Vec<f64>,
    absorbed: f64,
    levels: f64,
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
    let cell_parts = if layout.cell.is_some() { vec![0.0; cells] } else { parts.cell };
    (terms, RowResiduals { cell_parts, scales: vec![1.0; cells], absorbed: 0.0, levels: groups.observations })
}

/// `(Z'Py)_i / √M_ii` for the levels of a term, and their effective number, `(tr M)² / Σ M_ii²`.
pub(crate) fn standardised_scores(point: &Point, levels: &LevelScores, term: usize) -> (Vec<f64>, f64) {
    let (products, full) = (levels.products.of(term), levels.diagonals.of(term));
    let (scores, variances) = (products.apply(&point.residual), point.score_variances(products, full));
    let present = || (0..scores.len()).filter(|&i| variances[i] > ABSORBED * full[i]);
    let (sum, squares) =
        present().fold((0.0, 0.0), |(sum, squares), i| (sum + variances[i], squares + variances[i].powi(2)));
    (present().map(|i| scores[i] / variances[i].sqrt()).collect(), sum * sum / squares)
}

fn of_scores(solution: &Solution, passes: &Passes) -> Result<(Vec<Shape>, RowResiduals)> {
    let (groups, point, levels) = (&*solution.problem.groups, &solution.point, solution.scores(passes.watch)?);
    let shape = |k: usize| {
        let (values, levels) = standardised_scores(point, &levels, k);
        Shape::of_values(values, levels)
    };
    let noise = point.variances.residual();
    let variances = point.score_variances(&levels.products.cells, &levels.diagonals.cells);
    let mut rows = RowResiduals {
        cell_parts: levels.products.cells.apply(&point.residual),
        scales: Vec::new(),
        absorbed: 0.0,
        levels: 0.0,
    };
    let mut sums = (0.0, 0.0);
    for (cell, count) in groups.counts.iter().enumerate() {
        rows.cell_parts[cell] *= noise / count;
        // The variance of one row's residual, as a share of the residual variance.
        let share = 1.0 - 1.0 / count + noise * variances[cell] / (count * count);
        let present = *count > 1.0 || variances[cell] > ABSORBED * levels.diagonals.cells[cell];
        rows.scales.push(if present { 1.0 / (share * noise).sqrt() } else { 0.0 });
        rows.absorbed += f64::from(!present);
        sums = (sums.0 + count * share, sums.1 + count * share * share);
    }
    rows.levels = sums.0 * sums.0 / sums.1;
    Ok(((0..groups.terms.len()).map(shape).collect(), rows))
}
