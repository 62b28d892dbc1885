//! A request settled against the grid: which means there are, and what they are called.

use super::answer::MeansRequest;
use super::grid::{Axis, Grid, Setting};
use crate::names::{find_name, quoted_list};
use crate::problem::{Partition, Problem};
use crate::{Result, fail, limits};

/// The means come level after level, within each level of `by` in turn.
pub(super) struct Layout {
    pub of: String,
    pub by: Option<String>,
    /// The covariate's axis, if they are trends.
    pub trend: Option<usize>,
    /// The random term, if its levels are those of the means.
    pub term: Option<usize>,
    pub levels: Vec<String>,
    by_levels: Vec<String>,
    /// One for each mean; with a random term, for each level of `by`.
    pub settings: Vec<Setting>,
    /// The axes that are not averaged over.
    named: Vec<usize>,
}

/// The most means, or pairs of them, for a model of so many columns.
pub(super) fn most_rows(columns: usize) -> usize {
    limits::MEANS.min(limits::SUMMARY_NUMBERS / (4 * columns).max(1))
}

/// A column, or several joined by colons or commas.
fn axes_named(grid: &Grid, text: &str) -> Result<Vec<usize>> {
    if grid.axes.is_empty() {
        fail!(
            Model,
            "the model has no fixed terms, and `{text}` is not one of its random terms; add it to the formula"
        );
    }
    let find = |name: &str| find_name("model column", name.trim().trim_matches('`'), &grid.names());
    find(text).map(|place| vec![place]).or_else(|_| text.split([':', ',']).map(find).collect())
}

/// A level's mean is the fixed part plus its effect only if nothing else belongs to the level.
fn check_stands_alone(problem: &Problem, term: &Partition, by: &[&str]) -> Result<()> {
    let has_by = |other: &Partition| other.name.split(':').any(|column| by.contains(&column));
    if let Some(other) = problem.groups.terms.iter().find(|other| other.is_nested_in(term) && has_by(other)) {
        fail!(
            Model,
            "the means of `{}` at each level of {} would leave out the effects of `{}`; use `predict`, or a slope in place of that term",
            term.name,
            quoted_list(by),
            other.name
        );
    }
    let outer: Vec<&Partition> = problem.groups.terms.iter().filter(|other| term.is_nested_in(other)).collect();
    let (name, remedy) = (&term.name, "leave that out of the formula, or look at the predicted effects");
    if let Some(other) = outer.iter().find(|other| other.name != *name) {
        fail!(
            Model,
            "`{name}` is nested in `{}`, so its means would leave out part of each level; {remedy}",
            other.name
        );
    }
    let own = problem
        .coefficient_names()
        .into_iter()
        .zip(&problem.varies_with)
        .filter(|(_, with)| with.as_ref() == Some(name));
    match own.map(|(coefficient, _)| coefficient).collect::<Vec<_>>()[..] {
        [] => Ok(()),
        ref own => fail!(
            Model,
            "each level of `{name}` has its own value of {}, so means at a common value would mislead; {remedy}",
            quoted_list(own)
        ),
    }
}

impl Layout {
    pub fn of(problem: &Problem, grid: &Grid, request: &MeansRequest) -> Result<Self> {
        let (groups, found) = (&*problem.groups, axes_named(grid, &request.of));
        let term = groups.term_named(&request.of).ok().filter(|_| found.is_err());
        let mut of = if term.is_some() { Vec::new() } else { found? };
        let by = match request.by.as_deref().map(|by| (by, axes_named(grid, by))) {
            Some((by, Err(_))) if groups.term_named(by).is_ok() => {
                fail!(
                    Model,
                    "`by` takes fixed factors, and `{by}` is a random term; name it in `of`, or look at its predicted effects"
                )
            }
            found => found.map_or(Ok(Vec::new()), |(_, places)| places)?,
        };
        let named = [&of[..], &by].concat();
        let joined =
            |places: &[usize]| places.iter().map(|&place| &*grid.axes[place].name).collect::<Vec<_>>().join(":");
        let name = term.map_or_else(|| joined(&of), |term| groups.terms[term].name.clone());
        let trend = of.first().copied().filter(|&place| of.len() == 1 && grid.axes[place].width.is_some());
        of.retain(|&place| Some(place) != trend);
        for (i, &place) in named.iter().enumerate() {
            let Axis { name, width, .. } = &grid.axes[place];
            grid.check_is_whole(place)?;
            if named[..i].contains(&place) {
                fail!(Usage, "`{name}` is named twice in `of` and `by`; name it once");
            }
            if width.is_some() && Some(place) != trend {
                fail!(
                    Usage,
                    "`{name}` is a covariate, and has no levels; give it some values with `at`, as in {name}=1,2"
                );
            }
        }
        let by_names: Vec<&str> = by.iter().map(|&place| &*grid.axes[place].name).collect();
        term.map_or(Ok(()), |term| check_stands_alone(problem, &groups.terms[term], &by_names))?;
        let set = [&of[..], &by].concat();
        let count = grid.size_of(&set).saturating_mul(term.map_or(1, |term| groups.terms[term].levels()));
        if count > most_rows(problem.columns.len()) {
            fail!(Limit, "there would be {count} means, which is too many; ask for fewer");
        }
        let labels = |places: &[usize]| -> Vec<String> {
            let label = |setting: Setting| {
                setting.iter().map(|&(place, value)| &*grid.axes[place].values[value].0).collect::<Vec<_>>().join(":")
            };
            (0..grid.size_of(places)).map(|number| label(grid.combination(places, number))).collect()
        };
        let levels = match term.map(|term| &groups.terms[term]) {
            Some(term) => (0..term.levels()).map(|level| groups.label(term, level)).collect(),
            None if trend.is_some() => vec![name.clone()],
            None => labels(&of),
        };
        let settings = (0..grid.size_of(&set)).map(|number| grid.combination(&set, number)).collect();
        Ok(Self {
            of: name,
            by: request.by.as_ref().map(|_| joined(&by)),
            trend,
            term,
            levels,
            by_levels: labels(&by),
            settings,
            named,
        })
    }

    /// The number of means that are compared with one another. Trends are compared between the levels of `by`.
    pub fn compared(&self) -> usize {
        if self.trend.is_some() { self.by_levels.len() } else { self.levels.len() }
    }

    /// A mean's level, and its level of `by`.
    pub fn labels(&self, place: usize) -> (String, Option<String>) {
        let by = self.by.as_ref().map(|_| self.by_levels[place / self.levels.len()].clone());
        (self.levels[place % self.levels.len()].clone(), by)
    }

    /// The other axes that the fixed part reads.
    pub fn others<'g>(&self, problem: &Problem, grid: &'g Grid) -> impl Iterator<Item = &'g Axis> {
        let places = grid.places_of(&problem.design.uses_of(&problem.design.terms));
        places.into_iter().filter(|place| !self.named.contains(place)).map(|place| &grid.axes[place])
    }

    /// A term in which what was asked for meets a factor that is averaged over.
    pub fn hidden_interaction<'p>(&self, problem: &'p Problem, grid: &Grid) -> Option<&'p str> {
        let design = &*problem.design;
        let hides = |term: &&crate::design::FixedTerm| {
            let uses: Vec<_> = term.parts.iter().flat_map(|part| design.variables[part.variable].uses()).collect();
            let (places, is_averaged) = (grid.places_of(&uses), |place: &usize| {
                !self.named.contains(place) && grid.axes[*place].values.len() > 1
            });
            self.term.is_none() && places.contains(&self.named[0]) && places.iter().any(is_averaged)
        };
        design.terms.iter().find(hides).map(|term| &*term.label)
    }
}
