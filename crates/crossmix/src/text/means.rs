//! Means and their differences as text.

use std::fmt;

use super::grid::Grid;
use crate::digits::{number, optional, p_value, percent, resolved};
use crate::{Adjustment, Difference, Mean, Means, Scale};

/// The estimate, its error, its ends and its degrees of freedom.
fn cells([estimate, std_error, lower, upper, df]: [Option<f64>; 5]) -> [String; 5] {
    let [estimate, lower, upper] =
        [estimate, lower, upper].map(|value| optional(value, |value| resolved(value, std_error)));
    [estimate, optional(std_error, number), lower, upper, optional(df, |df| format!("{df:.1}"))]
}

impl Means {
    /// What they are averaged over and held at, as sentences.
    pub(crate) fn basis(&self) -> String {
        let at: Vec<String> = self.at.iter().map(|(name, value)| format!("{name} = {}", number(*value))).collect();
        let parts = [("Averaged evenly over", self.averaged_over.join(", ")), ("At", at.join(", "))];
        let sentences =
            parts.iter().filter(|(_, list)| !list.is_empty()).map(|(opening, list)| format!("{opening} {list}."));
        sentences.collect::<Vec<_>>().join(" ")
    }

    fn grid(&self, first: &str, more: &[&str], rows: Vec<Vec<String>>) -> Grid {
        let labels = [format!("<{first}"), format!("<{}", self.by.as_deref().unwrap_or_default())];
        let numbers =
            ["Estimate", "Std.Error", "Lower", "Upper", "df"].iter().chain(more).map(|&heading| heading.to_owned());
        Grid::new(labels.into_iter().chain(numbers), rows).without_empty_columns()
    }
}

impl fmt::Display for Means {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let scale = match self.scale {
            Scale::Link => ", on the scale of the link",
            Scale::Population => ", averaged over the random effects",
            _ => "",
        };
        let (what, level) = (if self.trend { "Trends in" } else { "Means of" }, percent(self.level));
        writeln!(f, "{what} {}{scale} ({level} {} intervals):", self.of, self.intervals)?;
        let mean = |m: &Mean| {
            let labels = [m.level.clone(), m.by.clone().unwrap_or_default()];
            labels.into_iter().chain(cells([m.estimate, m.std_error, m.lower, m.upper, m.df])).collect()
        };
        write!(
            f,
            "{}",
            self.grid(if self.trend { "Trend" } else { &self.of }, &[], self.means.iter().map(mean).collect())
        )?;
        Some(self.basis()).filter(|basis| !basis.is_empty()).map_or(Ok(()), |basis| writeln!(f, "{basis}"))?;
        if self.contrasts.is_empty() {
            return Ok(());
        }
        let difference = |d: &Difference| {
            let (labels, numbers) = (
                [d.contrast.clone(), d.by.clone().unwrap_or_default()],
                [d.estimate, d.std_error, d.lower, d.upper, d.df],
            );
            labels.into_iter().chain(cells(numbers)).chain([optional(d.p_value, p_value)]).collect()
        };
        let adjustment = match self.adjust {
            Adjustment::Tukey => "Tukey's p-values and intervals",
            Adjustment::Holm => "Holm's p-values, and Bonferroni's intervals",
            _ => "not adjusted for their number",
        };
        write!(
            f,
            "\nDifferences ({adjustment}):\n{}",
            self.grid("Contrast", &["p-value"], self.contrasts.iter().map(difference).collect())
        )
    }
}
