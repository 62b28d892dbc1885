//! Seeded data sets, kept as plain vectors so that a test can look at them and change them.

use crossmix::{Fit, Formula, Intervals, Method, Options, Table};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

pub const GROUPS: [char; 4] = ['a', 'b', 'c', 'd'];
pub const COVARIATES: [&str; 4] = ["xa", "xb", "xab", "xw"];

#[derive(Clone, Debug)]
pub struct Row {
    pub levels: [usize; 4],
    pub x: [f64; 4],
    pub y: f64,
}

impl Row {
    /// The row's level of a term such as `a:b`.
    pub fn level(&self, term: &str) -> Vec<usize> {
        term.chars().filter_map(|name| GROUPS.iter().position(|&group| group == name)).map(|g| self.levels[g]).collect()
    }
}

pub struct Random(Xoshiro256PlusPlus);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count)
    }

    /// One draw for each level of the term, given to each of its rows.
    pub fn effects(&mut self, rows: &[Row], term: &str, draw: fn(&mut Self) -> f64) -> Vec<f64> {
        let mut drawn = std::collections::HashMap::new();
        rows.iter().map(|row| *drawn.entry(row.level(term)).or_insert_with(|| draw(self))).collect()
    }

    /// Rows on these levels, with a covariate at each of the paper's levels and unit residual variance.
    pub fn rows(&mut self, levels: impl IntoIterator<Item = [usize; 4]>, terms: &[(&str, f64)]) -> Vec<Row> {
        let mut rows: Vec<Row> = levels.into_iter().map(|levels| Row { levels, x: [0.0; 4], y: 0.0 }).collect();
        let [xa, xb, xab] = ["a", "b", "a:b"].map(|term| self.effects(&rows, term, Self::normal));
        for (i, row) in rows.iter_mut().enumerate() {
            row.x = [xa[i] + 2.0, xb[i] - 1.0, xab[i], self.normal()];
            row.y = 3.0 + row.x.iter().sum::<f64>() + self.normal();
        }
        for (term, variance) in terms {
            let effects = self.effects(&rows, term, Self::normal);
            rows.iter_mut().zip(effects).for_each(|(row, effect)| row.y += variance.sqrt() * effect);
        }
        rows
    }
}

pub fn grid(g: usize, h: usize, m: usize) -> impl Iterator<Item = [usize; 4]> {
    (0..g * h * m).map(move |i| [i / (h * m), i / m % h, i % m, 0])
}

pub fn table(rows: &[Row]) -> Table<'static> {
    let mut table = Table::new().with_numbers("y", rows.iter().map(|row| row.y).collect::<Vec<_>>()).unwrap();
    for j in 0..4 {
        table = table.with_numbers(COVARIATES[j], rows.iter().map(|row| row.x[j]).collect::<Vec<_>>()).unwrap();
        table =
            table.with_labels(&GROUPS[j].to_string(), rows.iter().map(|row| Some(row.levels[j].to_string()))).unwrap();
    }
    table
}

/// With the first `covariates` of the covariates.
pub fn formula(covariates: usize, terms: &[&str]) -> String {
    let parts =
        COVARIATES[..covariates].iter().map(|x| (*x).to_owned()).chain(terms.iter().map(|term| format!("(1|{term})")));
    format!("y ~ {}", parts.collect::<Vec<_>>().join(" + "))
}

#[track_caller]
pub fn fit_by(rows: &[Row], formula: &str, method: Method, intervals: Intervals) -> Fit {
    let mut options = Options::default();
    (options.method, options.intervals) = (method, intervals);
    let fit = crossmix::fit(&table(rows), &Formula::parse(formula).unwrap(), &options).unwrap();
    assert!(fit.results().converged, "{}", fit.results());
    fit
}

#[track_caller]
pub fn fit(rows: &[Row], formula: &str) -> Fit {
    fit_by(rows, formula, Method::Reml, Intervals::Adjusted)
}

pub fn variances(fit: &Fit) -> Vec<f64> {
    fit.results().random.iter().map(|variance| variance.variance).collect()
}

/// The coefficients, then the variances.
pub fn estimates(fit: &Fit) -> Vec<f64> {
    fit.results().fixed.iter().map(|c| c.estimate).chain(variances(fit)).collect()
}
