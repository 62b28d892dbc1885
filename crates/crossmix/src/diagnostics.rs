//! Everything that a fit may have to say besides its numbers.

use serde::{Deserialize, Serialize};

use crate::names::quoted_list;

/// A named remark on the data or the fit.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Diagnostic {
    /// A stable name, such as `boundary`.
    pub code: String,
    /// The remark in plain words.
    pub message: String,
}

impl Diagnostic {
    #[doc(hidden)]
    pub fn new(code: &str, message: String) -> Self {
        Self { code: code.to_owned(), message }
    }

    /// Whether something may be wrong. Other diagnostics are notes on a sound result.
    pub fn is_warning(&self) -> bool {
        !matches!(
            &*self.code,
            "approximate"
                | "boundary"
                | "days"
                | "nested"
                | "one_operator"
                | "no_agreement"
                | "unseen_levels"
                | "dropped_rows"
                | "few_levels"
                | "non_normal"
                | "refitted"
                | "subset"
                | "singular"
                | "zero_weights"
                | "unit_weight"
                | "success_label"
                | "two_values"
                | "latent_scale"
                | "only_cullis"
                | "wide"
                | "missing_label"
                | "no_intercept"
                | "interaction"
        )
    }
}

pub(crate) fn by_column(missing: &[(String, u64)]) -> String {
    missing.iter().map(|(column, count)| format!("{count} missing in `{column}`")).collect::<Vec<_>>().join(", ")
}

pub(crate) fn dropped_rows(dropped: u64, missing: &[(String, u64)]) -> Diagnostic {
    let rows = if dropped == 1 { "row with a missing value was" } else { "rows with missing values were" };
    Diagnostic::new("dropped_rows", format!("{dropped} {rows} dropped: {}", by_column(missing)))
}

pub(crate) fn subset(unselected: u64, rows: u64) -> Diagnostic {
    Diagnostic::new("subset", format!("the subset leaves out {unselected} of the {rows} rows"))
}

pub(crate) fn zero_weights(rows: u64, has_trials: bool) -> Diagnostic {
    let rows = if rows == 1 { "1 row has".to_owned() } else { format!("{rows} rows have") };
    let what = if has_trials { "no trials or a weight of zero" } else { "a weight of zero" };
    Diagnostic::new("zero_weights", format!("{rows} {what}, and no part in the fit"))
}

pub(crate) fn aliased(columns: &[String]) -> Diagnostic {
    let message = format!("dropped as aliased, being combinations of earlier columns: {}", quoted_list(columns));
    Diagnostic::new("aliased", message)
}

pub(crate) fn labels_look_alike<'l>(column: &str, pairs: impl Iterator<Item = [&'l str; 2]>) -> Option<Diagnostic> {
    let shown: Vec<String> =
        pairs.take(5).map(|[a, b]| format!("{} and {}", quoted_list([a]), quoted_list([b]))).collect();
    let message = format!(
        "`{column}` has labels that differ only by case or in the way they are written, which are kept apart: {}",
        shown.join("; ")
    );
    (!shown.is_empty()).then(|| Diagnostic::new("label_case", message))
}

pub(crate) fn dates_as_labels(column: &str) -> Diagnostic {
    let message = format!(
        "`{column}` is text that looks like dates or times, and each value got a level; write as.numeric({column}) \
         for one slope a day, or factor({column}) if the levels are meant"
    );
    Diagnostic::new("dates_as_labels", message)
}

pub(crate) fn not_dates(column: &str) -> Diagnostic {
    let message = format!(
        "`{column}` held dates or times in the fit, and now holds plain numbers, which were taken as days, with dates \
         counted from 1970-01-01; a spreadsheet's serial numbers count from 1900, so write dates as 2024-12-31"
    );
    Diagnostic::new("not_dates", message)
}

pub(crate) fn unseen_levels(group: &str, rows: usize, example: &str) -> Diagnostic {
    let rows = if rows == 1 { "1 row has".to_owned() } else { format!("{rows} rows have") };
    let message = format!(
        "{rows} an unseen level of `{group}`, such as {}; a level that the fit did not see gets the effect 0",
        quoted_list([example])
    );
    Diagnostic::new("unseen_levels", message)
}

pub(crate) fn precision_lost() -> Diagnostic {
    let message = "the fixed terms explain nearly all the variation within cells, so the residual variance has lost \
                   digits; a second pass would restore them, so save the data to a file and fit that";
    Diagnostic::new("precision", message.to_owned())
}

pub(crate) fn not_converged(iterations: usize) -> Diagnostic {
    let message = format!(
        "the fit did not converge in {iterations} iterations, so its numbers cannot be relied on; \
         check that the terms leave some residual variation, make a term with a vastly larger variance fixed, or simplify the model"
    );
    Diagnostic::new("not_converged", message)
}

pub(crate) fn unsolved(steps: usize) -> Diagnostic {
    let message = format!(
        "the approximate fit's equations were not solved in {steps} steps, so its numbers cannot be relied on; that happens when \
         the levels are joined only in long chains and the residual variance is tiny, so fit parts that are small enough to be exact"
    );
    Diagnostic::new("not_converged", message)
}

pub(crate) fn approximate(worst_share: f64) -> Diagnostic {
    let message = format!(
        "the fit is approximate, and the Monte Carlo error of each variance is at most {:.2}% of its standard error",
        (1e4 * worst_share).ceil() / 100.0
    );
    Diagnostic::new("approximate", message)
}

pub(crate) fn too_few_probes(name: &str, share: f64) -> Diagnostic {
    let message = format!(
        "even with the most probes, the Monte Carlo error of {name} is {:.1}% of its standard error; \
         fit with a few other seeds to see how far it moves",
        100.0 * share
    );
    Diagnostic::new("monte_carlo_error", message)
}

pub(crate) fn exact_fit() -> Diagnostic {
    let message = "the data have no residual variation at all, so that variance is taken as zero and the intervals allow \
                   for none; if the readings are rounded, the true error may be up to half their last digit";
    Diagnostic::new("exact_fit", message.to_owned())
}

pub(crate) fn boundary(group: &str) -> Diagnostic {
    let message = format!(
        "the variance of `{group}` is estimated as zero: its levels differ no more than chance would make them"
    );
    Diagnostic::new("boundary", message)
}

/// `constant` has the combinations of the effects that have no variance.
pub(crate) fn singular(group: &str, effects: &[String], rank: usize, constant: &[String]) -> Diagnostic {
    let what = match (effects, constant) {
        ([only], _) => format!("the variance of `{only}` between the levels of `{group}` is estimated as zero"),
        (_, []) => format!(
            "the effects of `{group}` have rank 0 of {}: none of {} varies",
            effects.len(),
            quoted_list(effects)
        ),
        _ => format!(
            "the effects of `{group}` have rank {rank} of {}: there is no variance between its levels in {}",
            effects.len(),
            constant.join(", nor in ")
        ),
    };
    Diagnostic::new(
        "singular",
        format!("{what}. The fit is singular, and is still the maximum: the data show no more variation than this"),
    )
}

/// `groups` has each residual group whose variance is zero, or `None` for the only one.
pub(crate) fn no_residual(groups: Vec<Option<&str>>) -> Option<Diagnostic> {
    let whose = groups.first()?.map_or(String::new(), |_| format!(" of {}", quoted_list(groups.iter().flatten())));
    let message =
        format!("the residual variance{whose} is estimated as zero: the random effects alone account for those rows");
    Some(Diagnostic::new("boundary", message))
}

pub(crate) fn slopes_between(group: &str, slopes: &[String]) -> Diagnostic {
    let message = format!(
        "no level of `{group}` varies in {}, so that is no slope there, and only gives each condition its own variance. \
         The likelihood, coefficients and predictions hold. The variances and correlations that have no interval, and the \
         split of the effects of `{group}` among its columns, are one choice of many that fit equally well; take the slope out of that term",
        quoted_list(slopes)
    );
    Diagnostic::new("slope_between_levels", message)
}

pub(crate) fn uncentred_slope(group: &str, slope: &str) -> Diagnostic {
    let message = format!(
        "the slope `{slope}` of `{group}` is taken as uncorrelated with the intercept at a value of zero, which is far \
         from the data, so their variances are hard to tell apart; centre `{slope}`, or allow the correlation"
    );
    Diagnostic::new("uncentred_slope", message)
}

pub(crate) fn unknown_labels(column: &str, labels: &[&String]) -> Diagnostic {
    let message = format!("a condition names {}, which `{column}` never has; check the spelling", quoted_list(labels));
    Diagnostic::new("unknown_label", message)
}

pub(crate) fn unit_weight() -> Diagnostic {
    let message = "the fit has weights, and these intervals are for a new row of weight 1; give `weights` for others";
    Diagnostic::new("unit_weight", message.to_owned())
}

pub(crate) fn unseen_replicates(cells: &str) -> Diagnostic {
    let message = format!(
        "the model has no term (1|{cells}), so what the rows of one cell share is taken for noise, and more replicates may \
         be worth far less than this assumes; fit that term to data with replicates, or fix `replicates` as the data have them"
    );
    Diagnostic::new("unseen_replicates", message)
}

pub(crate) fn unseen_residual_group(column: &str, rows: usize, example: &str) -> Diagnostic {
    let message = format!(
        "`{column}` has a level that the fit did not see, such as {}, in {rows} of the rows; their intervals use the mean residual variance",
        quoted_list([example])
    );
    Diagnostic::new("unseen_levels", message)
}

pub(crate) fn few_levels(group: &str, levels: usize) -> Diagnostic {
    let message = format!(
        "`{group}` has only {levels} levels, too few for any interval for its variance to be relied on unless its effects are close to normal"
    );
    Diagnostic::new("few_levels", message)
}

pub(crate) fn non_normal(subject: &str, [skewness, kurtosis]: [f64; 2], allowed_for: bool) -> Diagnostic {
    let advice = if allowed_for {
        "the variance intervals allow for this"
    } else {
        "prefer adjusted intervals, which allow for this"
    };
    let message =
        format!("{subject} do not look normal (skewness {skewness:.1}, excess kurtosis {kurtosis:.1}); {advice}");
    Diagnostic::new("non_normal", message)
}

pub(crate) fn no_moments(group: &str, why: &str) -> Diagnostic {
    Diagnostic::new("undefined_moments", format!("`{group}` has no skewness or kurtosis: {why}"))
}

pub(crate) fn no_interval<S: AsRef<str>>(parameters: impl IntoIterator<Item = S>, why: &str) -> Diagnostic {
    Diagnostic::new("undefined_interval", format!("no interval for {}: {why}", quoted_list(parameters)))
}

pub(crate) fn no_test(term: &str) -> Diagnostic {
    let message = format!(
        "no test for `{term}`: it averages over combinations of levels that the data lack, or its columns are all but aliased, \
         or separated, or too many for the levels of the random terms"
    );
    Diagnostic::new("undefined_test", message)
}

pub(crate) fn no_intercept() -> Diagnostic {
    let message = "the paper's model has an intercept and this one has none, so the coefficients' covariance is that \
                   of generalised least squares, which has the same limit";
    Diagnostic::new("no_intercept", message.to_owned())
}

pub(crate) fn two_values(response: &str) -> Diagnostic {
    let message = format!(
        "`{response}` has only two values, and is fitted as a measurement; for the chance of one of them, use the binomial family"
    );
    Diagnostic::new("two_values", message)
}

pub(crate) fn success_label(column: &str, [failure, success]: [&str; 2]) -> Diagnostic {
    let [failure, success] = [failure, success].map(|label| quoted_list([label]));
    Diagnostic::new("success_label", format!("in `{column}`, {success} is the success and {failure} the failure"))
}

pub(crate) fn separation(terms: &[&str], rows: u64, what: &str, coefficients: &[&str]) -> Diagnostic {
    let message = format!(
        "separation: {} picks out rows, {rows} in all, that {what}, so {} would be infinite. What is shown for them is only a \
         large number, with no error or interval; the other estimates hold, and so do the tests of `compare`. Join those \
         rows to another level, or make the term random",
        quoted_list(terms),
        quoted_list(coefficients)
    );
    Diagnostic::new("separation", message)
}

pub(crate) fn pure_levels(group: &str) -> Diagnostic {
    let message = format!(
        "separation: within each level of `{group}` the response never varies, so its variance would be infinite and \
         these numbers cannot be relied on; fit one row for each of its levels"
    );
    Diagnostic::new("separation", message)
}

pub(crate) fn few_trials(group: &str, trials: f64) -> Diagnostic {
    let message = format!(
        "the levels of `{group}` have {trials:.1} trials on average. With so few the Laplace approximation is poor: its \
         variance is biased, mostly downwards, and the coefficients with it"
    );
    Diagnostic::new("laplace", message)
}

pub(crate) fn lopsided_levels(group: &str, pure: usize, levels: usize) -> Diagnostic {
    let message = format!(
        "{pure} of the {levels} levels of `{group}` have only zeros or only successes. The Laplace approximation is then \
         poor, and may put its variance several times too high; do not rely on it, nor on coefficients between its levels"
    );
    Diagnostic::new("laplace", message)
}

pub(crate) fn overdispersion(ratio: f64, remedy: &str) -> Diagnostic {
    let message = format!(
        "the responses vary {ratio:.2} times as much as the family allows, so the intervals may be too short; {remedy}"
    );
    Diagnostic::new("overdispersion", message)
}

pub(crate) fn no_excess() -> Diagnostic {
    let message =
        "the counts vary no more than Poisson ones, so the dispersion θ is infinite and the fit is the Poisson's";
    Diagnostic::new("boundary", message.to_owned())
}

pub(crate) fn effect_varies(terms: &[String], group: &str, with_slopes: &str, ratio: f64) -> Diagnostic {
    let message = format!(
        "the effect of {} varies between the levels of `{group}` more than the model allows, or the noise grows with it, \
         so its interval may need to be {:.1} times as long. Change its term to {with_slopes}, or use `--intervals robust`",
        quoted_list(terms),
        ratio.sqrt()
    );
    Diagnostic::new("effect_varies", message)
}

pub(crate) fn failed_draws(failed: usize, draws: usize) -> Diagnostic {
    let message = format!(
        "{failed} of the {draws} bootstrap fits did not converge or were separated, and the intervals leave them out"
    );
    Diagnostic::new("failed_draws", message)
}

pub(crate) fn few_draws(draws: usize, needed: f64) -> Diagnostic {
    let message = format!(
        "{draws} draws cannot place the ends at this level, so the intervals are too short; take {needed} or more"
    );
    Diagnostic::new("few_draws", message)
}

pub(crate) fn short_percentiles(group: &str, levels: usize) -> Diagnostic {
    let message = format!(
        "`{group}` has only {levels} levels, and with so few the bootstrap's intervals cover less often than they claim; \
         adjusted intervals allow for that"
    );
    Diagnostic::new("few_levels", message)
}

pub(crate) fn not_estimable(count: usize) -> Diagnostic {
    let message = format!(
        "{count} of the means and differences cannot be estimated: they need combinations of levels that the data lack, or that are separated"
    );
    Diagnostic::new("not_estimable", message)
}

pub(crate) fn averaged_interaction(of: &str, term: &str) -> Diagnostic {
    let message =
        format!("`{of}` takes part in `{term}`, so these averages may hide differences; give the other factor as `by`");
    Diagnostic::new("interaction", message)
}
