//! Everything that a fit may have to say besides its numbers.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use crate::names::quoted_list;
use crate::table::Dictionary;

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
            "boundary"
                | "dropped_rows"
                | "few_levels"
                | "non_normal"
                | "refitted"
                | "wide"
                | "missing_label"
                | "no_intercept"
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

pub(crate) fn aliased(columns: &[String]) -> Diagnostic {
    let message = format!("dropped as aliased, being combinations of earlier columns: {}", quoted_list(columns));
    Diagnostic::new("aliased", message)
}

pub(crate) fn labels_differ_by_case(column: &str, levels: &Dictionary) -> Option<Diagnostic> {
    // Of two labels that differ only by case, one at least is not in lower case.
    let mut first = HashMap::new();
    let pair = |label| {
        let lower = str::to_lowercase(label);
        let twin = levels.find(&lower).map(|code| levels.label(code)).or_else(|| first.insert(lower, label))?;
        (twin != label).then_some([twin, label])
    };
    let pairs: Vec<[&str; 2]> =
        levels.iter().filter(|label| label.chars().any(char::is_uppercase)).filter_map(pair).take(5).collect();
    let shown: Vec<String> =
        pairs.iter().map(|[a, b]| format!("{} and {}", quoted_list([a]), quoted_list([b]))).collect();
    let message = format!("`{column}` has labels that differ only by case, which are kept apart: {}", shown.join("; "));
    (!pairs.is_empty()).then(|| Diagnostic::new("label_case", message))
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

pub(crate) fn boundary(group: &str) -> Diagnostic {
    let message = format!(
        "the variance of `{group}` is estimated as zero: its levels differ no more than chance would make them"
    );
    Diagnostic::new("boundary", message)
}

pub(crate) fn few_levels(group: &str, levels: usize) -> Diagnostic {
    let message = format!(
        "`{group}` has only {levels} levels, too few for any interval for its variance to be relied on unless its effects are close to normal"
    );
    Diagnostic::new("few_levels", message)
}

pub(crate) fn non_normal(group: &str, skewness: f64, kurtosis: f64, allowed_for: bool) -> Diagnostic {
    let subject = if group == "Residual" { "the residuals".to_owned() } else { format!("the effects of `{group}`") };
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
        "no type III test for `{term}`: it averages over combinations of levels that the data lack, or its columns are all but aliased"
    );
    Diagnostic::new("undefined_test", message)
}

pub(crate) fn no_intercept() -> Diagnostic {
    let message = "the paper's model has an intercept and this one has none, so the coefficients' covariance is that \
                   of generalised least squares, which has the same limit";
    Diagnostic::new("no_intercept", message.to_owned())
}
