//! The choice of an engine.

use super::interface::{Engine, Posterior, too_extreme};
use super::iterative::{self, Care, Iterative, Probing};
use super::likelihood::Likelihood;
use super::parts::by_size;
use super::point::Point;
use super::scores::{LevelScores, Products};
use super::{blocked, strata};
use crate::components::Variances;
use crate::optimiser::Climb;
use crate::problem::{Groups, Problem};
use crate::{Method, Options, Result, Watch, fail};

/// An iterative climb takes about as long as this many of its first evaluations, and saves one factorisation or more.
const CLIMB_EFFORT: f64 = 4.0;
/// A design that needs more steps in a solve is not worth that climb, which needs no digits for differences.
const CARE_TO_START: Care = Care { most_steps: 40, slack: 100.0, of_units: false };
const PROBES_TO_START: usize = 8;
/// The probes of each term in a log-likelihood that is compared with another.
const SHARED_PROBES: usize = 128;
/// Up to so many inner levels, the exact law of the effects takes no longer than draws from it.
const FEW_INNER_LEVELS: usize = 2000;

/// How a problem's equations are solved.
#[derive(Clone, Debug)]
pub(crate) enum Solver {
    Exact,
    Iterative(Probing),
}

/// Whether the terms are intercepts, and elimination leaves some for conjugate gradients.
fn can_iterate(groups: &Groups) -> bool {
    !groups.units.has_slopes() && by_size(groups).len() > 1
}

impl Solver {
    /// The exact one, unless the options ask for the other or the problem is beyond it.
    pub fn of(problem: &Problem, options: &Options) -> Result<Self> {
        let groups = &*problem.groups;
        if options.approximate && (groups.units.has_slopes() || problem.outcomes.is_some()) {
            let what = if problem.outcomes.is_some() { "a binary or count response" } else { "random slopes" };
            fail!(
                Model,
                "the approximate fit is for Gaussian random intercepts, and this model has {what}; only an exact fit, within its limit on levels, can have that"
            );
        }
        let is_beyond = || problem.layout.is_none() && !blocked::is_within_limit(groups);
        Ok(match problem.outcomes.is_none() && can_iterate(groups) && (options.approximate || is_beyond()) {
            true => Self::Iterative(Probing::fewest(groups, problem.coefficients(), options.seed)),
            false => Self::Exact,
        })
    }

    /// That of the probes, if there are any.
    pub fn seed(&self) -> Option<u64> {
        if let Self::Iterative(probing) = self { Some(probing.seed) } else { None }
    }

    pub fn engine<'p>(&self, problem: &'p Problem, watch: &'p Watch) -> Result<Box<dyn Engine + 'p>> {
        Ok(match (self, &problem.layout) {
            (Self::Iterative(probing), _) => Box::new(Iterative::new(problem, probing, watch)?),
            (Self::Exact, Some(layout)) => Box::new(strata::Strata::new(problem, layout, watch)),
            (Self::Exact, None) => Box::new(blocked::Blocked::new(problem, watch)?),
        })
    }

    /// The point to climb from. Where a factorisation is costly, that is the iterative engine's maximum.
    pub fn first(&self, problem: &Problem, likelihood: &Likelihood) -> Result<Point> {
        let (groups, exact) = (&*problem.groups, likelihood.engine);
        let is_costly = || exact.effort() > CLIMB_EFFORT * iterative::effort(groups, by_size(groups).len());
        if self.seed().is_some() || problem.layout.is_some() || !can_iterate(groups) || !is_costly() {
            return likelihood.first();
        }
        let mut engine = Iterative::new(problem, &Probing::evenly(groups, PROBES_TO_START, 0), exact.watch())?;
        engine.care = CARE_TO_START;
        let (start, criterion) = (engine.start(), likelihood.criterion.clone());
        let objective = &Likelihood { engine: &engine, criterion, flat: likelihood.flat };
        let climb = |first| Climb { objective, held: None, known: None }.roughly_from(first);
        let top = engine.evaluate(&start, &objective.criterion)?.map(climb).transpose()?;
        let start = top.filter(|top| top.converged).map_or(start, |top| top.point.variances);
        drop(engine);
        likelihood.at(&start)
    }

    /// With more probes, if the Monte Carlo error at this maximum needs them.
    pub fn sharpened(&self, groups: &Groups, top: &Point, method: Method) -> Option<Self> {
        let Self::Iterative(probing) = self else { return None };
        let sharpened = match top.traces(method).iter().all(|&trace| trace > 0.0) {
            _ if !top.is_solved() => None,
            true => probing.sharpened(groups, &top.noise, &top.scoring_matrix(method, &groups.variance_levels())),
            // The noise is as large as a trace, so there is no information to judge it by.
            false => probing.doubled(groups),
        };
        sharpened.map(Self::Iterative)
    }

    /// With the probes that every model of a comparison gets, unless it is exact.
    pub fn for_comparing(&self, groups: &Groups, has_same_terms: bool) -> Option<Self> {
        let mut probing = Probing::evenly(groups, SHARED_PROBES, self.seed()?);
        probing.by_parts = has_same_terms;
        Some(Self::Iterative(probing))
    }

    /// The scores of each level. The balanced engine has none, so the blocked one gives them in its place.
    pub fn level_scores(
        &self,
        problem: &Problem,
        variances: &Variances,
        method: Method,
        watch: &Watch,
    ) -> Result<LevelScores> {
        let point = match self {
            Self::Exact => blocked::Blocked::new(problem, watch)?.evaluate(variances, &method.into())?,
            Self::Iterative(_) => self.engine(problem, watch)?.evaluate(variances, &method.into())?,
        };
        point.and_then(|point| point.scores).ok_or_else(too_extreme)
    }

    /// The products alone, which need no inverse.
    pub fn level_products(&self, problem: &Problem, variances: &Variances, watch: &Watch) -> Result<Products> {
        if let Self::Iterative(_) = self {
            return iterative::products(problem, variances, watch);
        }
        let structure = blocked::Structure::new(&problem.groups)?;
        let system = blocked::System::new(&structure, &problem.groups, variances, watch)?;
        Ok(system.ok_or_else(too_extreme)?.solve(&problem.means, problem.groups.cells.len()))
    }
}

/// Lends `work` the law of the effects. It needs only the cells, so a saved model can have it too. With a seed it may
/// be estimated.
pub(crate) fn with_posterior<T>(
    groups: &Groups,
    variances: &Variances,
    seed: Option<u64>,
    watch: &Watch,
    work: impl FnOnce(&dyn Posterior) -> Result<T>,
) -> Result<T> {
    watch.report("effects", 0.0)?;
    let inner_levels = || by_size(groups).iter().rev().skip(1).map(|&k| groups.terms[k].levels()).sum::<usize>();
    if let Some(seed) = seed.filter(|_| can_iterate(groups) && inner_levels() > FEW_INNER_LEVELS) {
        return iterative::with_posterior(groups, variances, seed, watch, work);
    }
    let structure = blocked::Structure::new(groups)?;
    let ratios = variances.map(|_, variance| variance / variances.largest_residual());
    work(&blocked::System::new(&structure, groups, &ratios, watch)?.ok_or_else(too_extreme)?.posterior(watch)?)
}
