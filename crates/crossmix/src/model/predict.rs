//! Predictions for seen and unseen levels.

use std::borrow::Cow;

use rayon::prelude::*;
use serde::Deserialize;

use super::estimates::Model;
use crate::components::Owner;
use crate::design::{BLOCK, Block, Encoder, Rows, Selection};
use crate::engine::{Posterior, with_posterior};
use crate::names::quoted_list;
use crate::numeric::{Matrix, add_scaled, dot, t_critical};
use crate::options::check_level;
use crate::problem::{Imprint, Partition, Piece, check_rows};
use crate::source::{Passes, Source};
use crate::summary::Keys;
use crate::table::{ColumnUse, Dictionary, add_use, match_levels};
use crate::{Diagnostic, Result, Table, diagnostics, fail};

/// One value for each row of the data, on the scale of the formula's response. NaN marks a row with a missing value.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Predictions {
    /// The fixed part plus the predicted effects of seen levels.
    pub fit: Vec<f64>,
    /// The standard error of `fit`. An unseen level adds its term's whole variance.
    pub std_error: Vec<f64>,
    /// The lower end of an interval that covers a new observation.
    pub lower: Vec<f64>,
    /// Its upper end.
    pub upper: Vec<f64>,
    /// `unseen_levels`, for each random term with a level that the fit did not see, and `not_dates`.
    pub diagnostics: Vec<Diagnostic>,
}

/// What the language packages can ask of a prediction.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct PredictRequest {
    /// The confidence level; without one, only `fit` is filled.
    pub level: Option<f64>,
    /// The random terms to include, if not all.
    pub terms: Option<Vec<String>>,
    /// Whether a level that the fit did not see is an error.
    pub refuse_unseen: bool,
    /// Whether to give the response less the fit in place of the fit.
    pub residuals: bool,
    /// Whether these are the data of the fit, so that the rows which it left out get no value.
    pub fitted: bool,
}

/// Finds a row's level of a partition.
struct Lookup {
    columns: Vec<usize>,
    levels: Keys,
}

/// The rows of one block whose level of one term the fit did not see.
#[derive(Clone, Default)]
struct Unseen {
    rows: usize,
    example: Option<String>,
}

struct Predictor<'a> {
    model: &'a Model,
    request: &'a PredictRequest,
    encoder: Encoder<'a>,
    /// For each grouping column that is read, the model's level for each of the table's codes.
    recodes: Vec<Vec<u32>>,
    terms: Vec<Option<Lookup>>,
    /// For each model column that is a part between levels.
    pieces: Vec<Option<Lookup>>,
    posterior: Option<&'a dyn Posterior>,
}

impl Model {
    /// Predicts each row of the table, with intervals at this confidence level.
    pub fn predict(&self, table: &Table, level: f64) -> Result<Predictions> {
        self.predict_with(table, &PredictRequest { level: Some(level), ..PredictRequest::default() })
    }

    /// The response less the fit, for each row of the table; NaN for a row with a missing value.
    pub fn residuals(&self, table: &Table) -> Result<Vec<f64>> {
        Ok(self.predict_with(table, &PredictRequest { residuals: true, ..PredictRequest::default() })?.fit)
    }

    fn included_terms(&self, request: &PredictRequest) -> Result<Vec<usize>> {
        match &request.terms {
            Some(names) => names.iter().map(|name| self.groups.term_named(name)).collect(),
            None => Ok((0..self.groups.terms.len()).collect()),
        }
    }

    /// Fails unless `source` holds the rows that were fitted. With no imprint, only the cells are compared.
    #[doc(hidden)]
    pub fn check_rows(&self, source: &dyn Source, imprint: Option<&Imprint>) -> Result<()> {
        let selection =
            self.selection(&PredictRequest { residuals: true, fitted: true, ..PredictRequest::default() })?;
        check_rows(
            &self.estimates.design,
            &selection.into(),
            &self.groups,
            imprint,
            &Passes { source, watch: &self.watch },
        )
    }

    /// The columns that a prediction reads.
    #[doc(hidden)]
    pub fn uses(&self, request: &PredictRequest) -> Result<Vec<ColumnUse>> {
        Ok(self.selection(request)?.uses)
    }

    fn selection(&self, request: &PredictRequest) -> Result<Selection> {
        let design = &self.estimates.design;
        let mut groups: Vec<usize> =
            self.included_terms(request)?.iter().flat_map(|&k| design.random[k].clone()).collect();
        for column in &self.estimates.columns {
            if let Piece::Between { groups: columns, .. } = &column.piece {
                groups.extend(columns);
            }
        }
        let mut uses = if request.residuals { design.response.uses() } else { Vec::new() };
        let labels = groups.into_iter().map(|column| ColumnUse::of_labels(&design.groups[column]));
        design.fixed_uses().into_iter().chain(labels).for_each(|new| add_use(&mut uses, new));
        Ok(if request.fitted { design.selection(uses) } else { Selection::complete_in(uses) })
    }

    #[doc(hidden)]
    pub fn predict_with(&self, table: &Table, request: &PredictRequest) -> Result<Predictions> {
        let Some(level) = request.level else { return self.predict_rows(table, request, None) };
        check_level(level)?;
        // A fault in the data is found before the factorisation is paid for.
        Rows::bind(table, &self.selection(request)?)?;
        with_posterior(&self.groups, &self.estimates.variances, &self.watch, |posterior| {
            self.predict_rows(table, request, Some(posterior))
        })
    }

    fn predict_rows(
        &self,
        table: &Table,
        request: &PredictRequest,
        posterior: Option<&dyn Posterior>,
    ) -> Result<Predictions> {
        let (groups, selection, included) = (&*self.groups, self.selection(request)?, self.included_terms(request)?);
        let (rows, uses) = (Rows::bind(table, &selection)?, &selection.uses);
        let recode = |(name, levels): (&String, &Dictionary)| match uses.iter().any(|u| u.labels && u.name == *name) {
            true => match_levels(&rows.labels(name).dictionary, levels),
            false => Vec::new(),
        };
        let piece = |piece: &Piece| {
            if let Piece::Between { groups: by, .. } = piece { Some(self.lookup(&groups.partition(by))) } else { None }
        };
        let predictor = Predictor {
            model: self,
            request,
            encoder: Encoder::new(&self.estimates.design, &rows),
            recodes: groups.columns.iter().zip(groups.cells.levels.iter()).map(recode).collect(),
            terms: groups
                .terms
                .iter()
                .enumerate()
                .map(|(k, term)| included.contains(&k).then(|| self.lookup(term)))
                .collect(),
            pieces: self.estimates.columns.iter().map(|column| piece(&column.piece)).collect(),
            posterior,
        };
        let mut values = vec![[f64::NAN; 4]; table.rows()];
        let done = self.watch.counter("predicting", table.rows().div_ceil(BLOCK));
        let outcomes = values.par_chunks_mut(BLOCK).enumerate().map(|(chunk, values)| {
            let mut unseen = vec![Unseen::default(); groups.terms.len()];
            let range = chunk * BLOCK..chunk * BLOCK + values.len();
            rows.for_each_block(range, |block| predictor.block(block, values, &mut unseen))?;
            done().map(|()| unseen)
        });
        let unseen: Vec<Vec<Unseen>> = outcomes.collect::<Vec<Result<_>>>().into_iter().collect::<Result<_>>()?;
        let note = |(k, term): (usize, &Partition)| {
            let example = unseen.iter().find_map(|block| block[k].example.as_ref())?;
            Some(diagnostics::unseen_levels(&term.name, unseen.iter().map(|block| block[k].rows).sum(), example))
        };
        let lost_dates = uses.iter().filter(|wanted| {
            wanted.is_noted_as_days(&self.results().diagnostics)
                && !wanted.is_noted_as_days(table.diagnostics())
                && table.column(&wanted.name).is_ok_and(|column| column.numbers.is_some())
        });
        let lost_dates = lost_dates.map(|wanted| diagnostics::not_dates(&wanted.name));
        let diagnostics = lost_dates.chain(groups.terms.iter().enumerate().filter_map(note)).collect();
        let column = |j: usize| values.iter().filter(|_| j == 0 || request.level.is_some()).map(|row| row[j]).collect();
        Ok(Predictions { fit: column(0), std_error: column(1), lower: column(2), upper: column(3), diagnostics })
    }

    fn lookup(&self, partition: &Partition) -> Lookup {
        let key =
            |&cell: &u32| partition.columns.iter().map(move |&column| self.groups.cells.level(cell as usize, column));
        let codes: Vec<u32> = partition.first_cell.iter().flat_map(key).collect();
        Lookup {
            columns: partition.columns.clone(),
            levels: Keys::from_codes(partition.columns.len(), partition.levels(), &codes),
        }
    }
}

impl Predictor<'_> {
    fn levels(&self, lookup: &Lookup, block: &Block) -> Vec<Option<usize>> {
        let codes: Vec<_> =
            lookup.columns.iter().map(|&c| (block.codes(&self.model.groups.columns[c]), &self.recodes[c])).collect();
        let mut key = vec![0; codes.len()];
        let level = |i: usize| {
            key.iter_mut().zip(&codes).for_each(|(level, (codes, recode))| *level = recode[codes[i] as usize]);
            lookup.levels.find(&key)
        };
        (0..block.length).map(level).collect()
    }

    /// A row's level of a term, as the data spell it.
    fn label(&self, term: usize, block: &Block, i: usize) -> String {
        let groups = &self.model.groups;
        let of_column = |&column: &usize| {
            let name = &groups.columns[column];
            block.source.labels(name).dictionary.label(block.codes(name)[i])
        };
        groups.terms[term].columns.iter().map(of_column).collect::<Vec<_>>().join(":")
    }

    /// The kept model columns, centred, a row for each row of the block.
    fn centred_rows(&self, block: &Block) -> Result<Matrix> {
        let (estimates, summarised) = (&self.model.estimates, self.encoder.fixed(block)?);
        let mut columns: Vec<Cow<[f64]>> =
            estimates.columns.iter().map(|c| Cow::Borrowed(&*summarised[c.summarised])).collect();
        for (source, grand) in estimates.grand_means.iter().enumerate().filter_map(|(j, mean)| Some((j, (*mean)?))) {
            let parts: Vec<usize> = (0..columns.len()).filter(|&j| estimates.columns[j].summarised == source).collect();
            let levels: Vec<_> =
                parts.iter().map(|&j| self.pieces[j].as_ref().map(|lookup| self.levels(lookup, block))).collect();
            for i in 0..block.length {
                // A seen level keeps its part from the fit. The finest part that is not known takes what is left.
                let (mut left, mut taker) = (summarised[source][i] - grand, None);
                for (&j, levels) in parts.iter().zip(&levels) {
                    let known = match (&estimates.columns[j].piece, levels.as_ref().and_then(|levels| levels[i])) {
                        (Piece::Between { values, .. }, Some(level)) => Some(values[level]),
                        _ => None,
                    };
                    columns[j].to_mut()[i] = known.unwrap_or(0.0);
                    (left, taker) = (left - columns[j][i], if known.is_none() { Some(j) } else { taker });
                }
                taker.or(parts.last().copied()).into_iter().for_each(|j| columns[j].to_mut()[i] += left);
            }
        }
        let value = |i: usize, j: usize| {
            estimates.kept[j].checked_sub(usize::from(estimates.design.intercept)).map_or(1.0, |c| columns[c][i])
        };
        Ok(Matrix::from_fn(block.length, estimates.kept.len(), |i, j| value(i, j) - estimates.centres[j]))
    }

    fn block(&self, block: &Block, out: &mut [[f64; 4]], unseen: &mut [Unseen]) -> Result<()> {
        let (estimates, groups) = (&*self.model.estimates, &*self.model.groups);
        let (mut rows, p) = (self.centred_rows(block)?, estimates.kept.len());
        let mut fit: Cow<[f64]> = rows.apply(&estimates.coefficients).into();
        self.encoder.add_offsets(block, 1.0, &mut fit)?;
        let levels: Vec<_> =
            self.terms.iter().map(|lookup| lookup.as_ref().map(|lookup| self.levels(lookup, block))).collect();
        for (k, levels) in levels.iter().enumerate() {
            for (i, level) in levels.iter().flatten().enumerate() {
                match level.map(|level| estimates.effects[k].row(level)) {
                    Some(effect) => {
                        fit.to_mut()[i] += effect[p];
                        add_scaled(rows.row_mut(i), -1.0, effect);
                    }
                    None if self.request.refuse_unseen => fail!(
                        Data,
                        "{} has a level of `{}` that the fit did not see, {}",
                        block.place(i),
                        groups.terms[k].name,
                        quoted_list([self.label(k, block, i)])
                    ),
                    None => {
                        unseen[k].rows += 1;
                        unseen[k].example.get_or_insert_with(|| self.label(k, block, i));
                    }
                }
            }
        }
        if self.request.residuals {
            let response = block.evaluate(&estimates.design.response_label, &estimates.design.response)?;
            fit = response.iter().zip(fit.iter()).map(|(response, fit)| response - fit).collect();
        }
        let Some((posterior, level)) = self.posterior.as_ref().zip(self.request.level) else {
            (0..block.length).for_each(|i| out[block.row(i) % BLOCK][0] = fit[i]);
            return Ok(());
        };
        let (images, noise) = (rows.times(&estimates.sampling.covariance), *estimates.variances.residual());
        let slopes: Vec<Matrix> = estimates.sampling.gradients.iter().map(|gradient| rows.times(gradient)).collect();
        for i in 0..block.length {
            let seen =
                |k: usize| levels[k].as_ref().and_then(|levels| levels[i]).map(|level| groups.score_row(k, level));
            let of_effects = posterior.variance(&(0..levels.len()).map(seen).collect::<Vec<_>>());
            let mut variance = dot(images.row(i), rows.row(i)).max(0.0) + of_effects * noise;
            let mut gradient: Vec<f64> = slopes.iter().map(|slope| dot(slope.row(i), rows.row(i))).collect();
            for k in (0..levels.len()).filter(|&k| levels[k].is_some() && seen(k).is_none()) {
                (variance, gradient[k]) = (variance + estimates.variances[k], gradient[k] + 1.0);
            }
            // For the degrees of freedom, the error in the seen effects is taken to scale with the residual variance.
            gradient[estimates.variances.index_of(Owner::Residual)] += 1.0 + of_effects;
            let reach =
                t_critical(level, estimates.sampling.df_of(variance + noise, &gradient)) * (variance + noise).sqrt();
            out[block.row(i) % BLOCK] = [fit[i], variance.sqrt(), fit[i] - reach, fit[i] + reach];
        }
        Ok(())
    }
}
