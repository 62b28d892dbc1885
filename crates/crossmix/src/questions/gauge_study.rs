//! The columns of a gauge study, and the model that its design calls for.

use serde::Deserialize;

use crate::fit::fit_or_limit;
use crate::formula::{ModelSettings, quote_name};
use crate::problem::survey_cells;
use crate::source::Passes;
use crate::{Diagnostic, ErrorKind, Fit, Formula, Options, Result, Source, fail};

/// The columns of a gauge study.
#[derive(Clone, Debug, Deserialize)]
#[non_exhaustive]
pub struct GaugeStudy {
    /// The column that names the part.
    pub part: String,
    /// The column that names the operator; empty for a study of repeatability alone.
    #[serde(default)]
    pub operator: String,
    /// The column of measurements.
    pub measurement: String,
    /// The upper specification limit less the lower.
    pub tolerance: Option<f64>,
    /// Whether each operator measured parts of their own, even where the parts' labels repeat.
    #[serde(default)]
    pub nested: bool,
    /// The condition that rows must meet, as for [`Formula::with_subset`].
    pub subset: Option<String>,
}

/// Each model has the parts' variance first and repeatability last. Those between make reproducibility.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum GaugeDesign {
    Crossed,
    /// Crossed, with one reading in each cell.
    Unreplicated,
    Nested,
    OneOperator,
}

impl GaugeDesign {
    pub fn name(self) -> &'static str {
        match self {
            Self::Crossed | Self::Unreplicated => "crossed",
            Self::Nested => "nested",
            Self::OneOperator => "repeatability",
        }
    }
}

impl GaugeStudy {
    /// A study with no tolerance.
    pub fn new(part: &str, operator: &str, measurement: &str) -> Self {
        Self {
            part: part.into(),
            operator: operator.into(),
            measurement: measurement.into(),
            tolerance: None,
            nested: false,
            subset: None,
        }
    }

    /// A formula with every column of the study.
    #[doc(hidden)]
    pub fn formula(&self) -> Result<Formula> {
        self.formula_of(self.stated_design()?)
    }

    fn stated_design(&self) -> Result<GaugeDesign> {
        Ok(match (self.operator.is_empty(), self.nested) {
            (true, true) => fail!(Usage, "a nested study needs the column that names the operator"),
            (true, false) => GaugeDesign::OneOperator,
            (false, true) => GaugeDesign::Nested,
            (false, false) => GaugeDesign::Crossed,
        })
    }

    fn formula_of(&self, design: GaugeDesign) -> Result<Formula> {
        let [y, part, operator] = [&self.measurement, &self.part, &self.operator].map(|name| quote_name(name));
        if part == operator || y == part || y == operator {
            fail!(Usage, "the part, the operator and the measurement must be three different columns");
        }
        let settings = ModelSettings { subset: self.subset.clone(), ..ModelSettings::default() };
        settings.formula(&match design {
            GaugeDesign::Crossed => format!("{y} ~ (1|{part}) + (1|{operator}) + (1|{part}:{operator})"),
            GaugeDesign::Unreplicated => format!("{y} ~ (1|{part}) + (1|{operator})"),
            GaugeDesign::Nested => format!("{y} ~ (1|{part}:{operator}) + (1|{operator})"),
            GaugeDesign::OneOperator => format!("{y} ~ (1|{part})"),
        })
    }

    /// Fits the design that was stated, or else the one that the cells show, with a note that says so.
    pub(super) fn fit(&self, source: &dyn Source, options: &Options) -> Result<(Fit, GaugeDesign, Option<Diagnostic>)> {
        let stated = self.stated_design()?;
        let stated_formula = self.formula_of(stated)?;
        let error = match fit_or_limit(source, &stated_formula, options) {
            Ok(fit) => {
                let hint = (stated == GaugeDesign::Crossed).then(|| self.may_be_nested(&fit)).flatten();
                return Ok((fit, stated, hint));
            }
            Err(error) if error.kind() == ErrorKind::Model && source.rereadable() => error,
            Err(error) => return Err(error),
        };
        let groups = survey_cells(&stated_formula, &Passes { source, watch: &options.watch })?;
        let (parts, cells) = (groups.cells.levels[0].len(), groups.cells.len());
        let (design, code, message) = match groups.cells.levels.get(1).map(|operators| operators.len()) {
            Some(2..) if stated == GaugeDesign::Crossed && parts < cells => (
                GaugeDesign::Unreplicated,
                "no_interaction",
                "the part-by-operator term was left out, and repeatability may include it; to tell the two apart, have \
                 each operator measure each part at least twice"
                    .to_owned(),
            ),
            _ if !groups.has_replicates() => fail!(
                Model,
                "each part was measured once, so repeatability cannot be told from the parts' own variation; measure each \
                 again, or in a destructive test give one label to pieces that are alike"
            ),
            Some(1) => (
                GaugeDesign::OneOperator,
                "one_operator",
                format!("`{}` has one level, so the study is of repeatability alone", self.operator),
            ),
            Some(_) if stated == GaugeDesign::Crossed => {
                (GaugeDesign::Nested, "nested", "no part has more than one operator, so the study is nested".to_owned())
            }
            _ => return Err(error),
        };
        let formula = Formula { also_complete: vec![self.operator.clone()], ..self.formula_of(design)? };
        Ok((fit_or_limit(source, &formula, options)?, design, Some(Diagnostic::new(code, message))))
    }

    /// Different parts under one label look like an interaction that outweighs the parts.
    fn may_be_nested(&self, fit: &Fit) -> Option<Diagnostic> {
        let [part, _, interaction, repeatability] = &fit.results().random[..] else { return None };
        let message = format!(
            "the operators disagree about the parts more than the parts differ; if each operator had parts of their own, \
             with the labels in `{}` used again, the study is nested: set the option `nested`",
            self.part
        );
        (interaction.variance > part.variance.max(repeatability.variance))
            .then(|| Diagnostic::new("may_be_nested", message))
    }
}
