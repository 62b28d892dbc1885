//! The report's methods paragraph, with its references.

use super::topic::Topic;
use crate::design::INTERCEPT;
use crate::digits::{count, percent};
use crate::problem::RESIDUAL;
use crate::{Family, Gauge, Intervals, Method, Results};

const BONETT: &str = "Bonett, D. G. (2006). Approximate confidence interval for standard deviation of nonnormal distributions. Computational Statistics & Data Analysis, 50, 775–782.";
const CULLIS: &str = "Cullis, B. R., Smith, A. B. and Coombes, N. E. (2006). On the design of early generation variety trials with correlated data. Journal of Agricultural, Biological, and Environmental Statistics, 11, 381–393.";
const KENWARD: &str = "Kenward, M. G. and Roger, J. H. (1997). Small sample inference for fixed effects from restricted maximum likelihood. Biometrics, 53, 983–997.";
const KOO: &str = "Koo, T. K. and Li, M. Y. (2016). A guideline of selecting and reporting intraclass correlation coefficients for reliability research. Journal of Chiropractic Medicine, 15, 155–163.";
const LYU: &str = "Lyu, Z., Sisson, S. A. and Welsh, A. H. (2024). Increasing dimension asymptotics for two-way crossed mixed effect models. arXiv:2401.06446.";
const MACKINNON: &str = "MacKinnon, J. G., Nielsen, M. Ø. and Webb, M. D. (2024). Jackknife inference with two-way clustering. arXiv:2406.08880.";

/// The paragraph, and its references in alphabetical order.
pub(super) fn paragraph(topic: Topic, results: &Results) -> (String, Vec<&'static str>) {
    let (opening, (intervals, mut references), (closing, more)) =
        (opening(results), of_intervals(results), of_topic(topic));
    let pivots = match (results.has_shares() || !matches!(topic, Topic::Fit), results.correlations.is_empty()) {
        (true, _) => " Intervals for ratios of variances use generalised pivots.",
        (_, false) if !matches!(results.intervals, Intervals::Profile | Intervals::Wald | Intervals::Bootstrap) => {
            " Intervals for correlations use generalised pivots."
        }
        _ => "",
    };
    references.extend(more);
    references.sort_unstable();
    let approximation = results.probes.map_or(String::new(), |probes| {
        format!(
            " The fit is approximate: it solves by conjugate gradients, and estimates traces from {} seeded probes.",
            count(probes as u64)
        )
    });
    (format!("{opening}{approximation} {intervals}{pivots}{closing}"), references)
}

fn opening(results: &Results) -> String {
    let (model, criterion) = match (results.family, results.method) {
        (Family::Gaussian, Method::Reml) => ("linear mixed model".to_owned(), "restricted maximum likelihood"),
        (Family::Gaussian, _) => ("linear mixed model".to_owned(), "maximum likelihood"),
        (family, _) => (
            format!("{family} mixed model, with the {} link,", results.link),
            "the Laplace approximation to maximum likelihood",
        ),
    };
    let groups: Vec<String> =
        results.groups.iter().map(|(name, levels)| format!("{name} ({} levels)", count(*levels))).collect();
    let dropped = if results.dropped > 0 {
        format!(", after leaving out {} with missing values", count(results.dropped))
    } else {
        String::new()
    };
    let has_slopes = results.random.iter().any(|v| v.group != RESIDUAL && v.term.as_deref() != Some(INTERCEPT));
    let effects = if has_slopes { "effects" } else { "intercepts" };
    let by_group = results.residual_by.iter().map(|column| format!(", a residual variance for each level of {column}"));
    let noise: String =
        by_group.chain(results.weights.iter().map(|column| format!(", rows weighted by {column}"))).collect();
    format!(
        "We fitted the {model} {} by {criterion} to {} observations{dropped}, with random {effects} for {}{noise}, using crossmix {}. Intervals are at the {} level.",
        results.formula,
        count(results.observations),
        groups.join(", "),
        env!("CARGO_PKG_VERSION"),
        percent(results.level)
    )
}

fn of_intervals(results: &Results) -> (String, Vec<&'static str>) {
    let small_sample = "Intervals for coefficients use t quantiles with Satterthwaite's degrees of freedom, and those for variances the modified large-sample method";
    let of_variances =
        "and those for variances use the modified large-sample method, with crossmix's own allowance for heavy tails.";
    match results.intervals {
        Intervals::Wald => ("They are Wald intervals, on the log scale for variances.".to_owned(), Vec::new()),
        Intervals::Adjusted | Intervals::Normal if results.family != Family::Gaussian => (
            format!(
                "{small_sample}, both from the working linear model at the maximum, with an allowance for the estimated coefficients. This combination is crossmix's own."
            ),
            Vec::new(),
        ),
        Intervals::Adjusted => (
            format!(
                "{small_sample}, with degrees of freedom reduced for the kurtosis of each term's residuals, which is estimated as by Bonett (2006). This combination is crossmix's own; in large designs it approaches the inference of Lyu, Sisson and Welsh (2024), which does not assume normal effects."
            ),
            vec![BONETT, LYU],
        ),
        Intervals::Normal => (format!("{small_sample}, assuming normal effects."), Vec::new()),
        Intervals::Asymptotic => (
            "They are the large-sample intervals of Lyu, Sisson and Welsh (2024), which do not assume normal effects."
                .to_owned(),
            vec![LYU],
        ),
        Intervals::Robust => (
            format!(
                "Intervals for coefficients use a cluster jackknife over the outermost random terms (after MacKinnon, Nielsen and Webb 2024), {of_variances}"
            ),
            vec![MACKINNON],
        ),
        Intervals::KenwardRoger => {
            (format!("Intervals for coefficients are those of Kenward and Roger (1997), {of_variances}"), vec![KENWARD])
        }
        Intervals::Bootstrap => (
            format!(
                "They are percentiles of {} draws of the parametric bootstrap, assuming normal effects.",
                count(results.draws.unwrap_or_default() as u64)
            ),
            Vec::new(),
        ),
        Intervals::Profile => {
            ("They are from the profile of the likelihood, assuming normal effects.".to_owned(), Vec::new())
        }
    }
}

fn of_topic(topic: Topic) -> (&'static str, &'static [&'static str]) {
    match topic {
        Topic::Fit => ("", &[]),
        Topic::Reliability(_) => (
            " Agreement and consistency are intraclass correlations, graded on the scale of Koo and Li (2016); generalised heritability is that of Cullis, Smith and Coombes (2006).",
            &[KOO, CULLIS],
        ),
        Topic::Gauge(Gauge { design: "nested", .. }) => (
            " Parts are nested in operators. Repeatability is the residual variance, and reproducibility the operator variance. Study variation is six standard deviations.",
            &[],
        ),
        Topic::Gauge(Gauge { design: "repeatability", .. }) => (
            " Repeatability is the residual variance; with one operator, reproducibility is not measured. Study variation is six standard deviations.",
            &[],
        ),
        Topic::Gauge(_) => (
            " Repeatability is the residual variance, and reproducibility the sum of the operator and part-by-operator variances. Study variation is six standard deviations.",
            &[],
        ),
    }
}
