//! One block of rows to its predictions.

use std::borrow::Cow;

use super::estimates::Model;
use super::request::{PredictRequest, ResidualKind};
use crate::components::Owner;
use crate::design::{BLOCK, Block, Encoder, Observed, Rows};
use crate::engine::{Posterior, Summand};
use crate::family::Outcome;
use crate::names::quoted_list;
use crate::numeric::{Matrix, add_scaled, dot, t_critical};
use crate::problem::{Groups, Partition, Piece};
use crate::summary::Keys;
use crate::table::{Dictionary, match_levels};
use crate::{Result, Scale, fail};

/// Finds a row's level of a partition.
struct Lookup {
    columns: Vec<usize>,
    levels: Keys,
}

impl Lookup {
    fn new(groups: &Groups, partition: &Partition) -> Self {
        let key = |&cell: &u32| partition.columns.iter().map(move |&column| groups.cells.level(cell as usize, column));
        let codes: Vec<u32> = partition.first_cell.iter().flat_map(key).collect();
        Self {
            columns: partition.columns.clone(),
            levels: Keys::from_codes(partition.columns.len(), partition.levels(), &codes),
        }
    }
}

/// The rows whose level the fit did not see: of one term, or after those, of the residual groups.
#[derive(Clone, Default)]
pub(super) struct Unseen {
    pub rows: usize,
    pub example: Option<String>,
}

/// One random term on a block of rows.
struct TermRows {
    term: usize,
    levels: Vec<Option<usize>>,
    /// The term's working columns.
    columns: Matrix,
}

pub(super) struct Predictor<'a> {
    model: &'a Model,
    request: &'a PredictRequest,
    encoder: Encoder<'a>,
    /// For each grouping column that is read, the model's level for each of the table's codes.
    recodes: Vec<Vec<u32>>,
    terms: Vec<(usize, Lookup)>,
    residual_groups: Option<Lookup>,
    /// For each model column that is a part between levels.
    pieces: Vec<Option<Lookup>>,
    posterior: Option<&'a dyn Posterior>,
}

impl<'a> Predictor<'a> {
    pub fn new(
        model: &'a Model,
        request: &'a PredictRequest,
        rows: &Rows,
        included: &[usize],
        posterior: Option<&'a dyn Posterior>,
    ) -> Self {
        let groups = &*model.groups;
        let recode = |(name, levels): (&String, &Dictionary)| match rows.has_labels(name) {
            true => match_levels(&rows.labels(name).dictionary, levels),
            false => Vec::new(),
        };
        let piece = |piece: &Piece| match piece {
            Piece::Between { groups: by, .. } => Some(Lookup::new(groups, &groups.partition(by))),
            _ => None,
        };
        let terms = groups.terms.iter().enumerate().filter(|(k, _)| included.contains(k));
        Self {
            model,
            request,
            encoder: Encoder::new(&model.estimates.design, rows),
            recodes: groups.columns.iter().zip(groups.cells.levels.iter()).map(recode).collect(),
            terms: terms.map(|(k, term)| (k, Lookup::new(groups, term))).collect(),
            residual_groups: groups.residual_by.as_ref().map(|by| Lookup::new(groups, by)),
            pieces: model.estimates.columns.iter().map(|column| piece(&column.piece)).collect(),
            posterior,
        }
    }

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

    /// A row's level, as the data spell it.
    fn label(&self, lookup: &Lookup, block: &Block, i: usize) -> String {
        let groups = &self.model.groups;
        let of_column = |&column: &usize| {
            let name = &groups.columns[column];
            block.source.labels(name).dictionary.label(block.codes(name)[i])
        };
        lookup.columns.iter().map(of_column).collect::<Vec<_>>().join(":")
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

    /// Each row's level, with a count of those that the fit did not see.
    fn counted_levels(&self, lookup: &Lookup, block: &Block, unseen: &mut Unseen) -> Vec<Option<usize>> {
        let levels = self.levels(lookup, block);
        unseen.rows += levels.iter().filter(|level| level.is_none()).count();
        if let Some(i) = levels.iter().position(Option::is_none) {
            unseen.example.get_or_insert_with(|| self.label(lookup, block, i));
        }
        levels
    }

    fn term_rows(&self, term: usize, lookup: &Lookup, block: &Block, unseen: &mut Unseen) -> Result<TermRows> {
        let (design, groups) = (&*self.model.estimates.design, &*self.model.groups);
        let levels = self.counted_levels(lookup, block, unseen);
        if let Some(i) = levels.iter().position(Option::is_none).filter(|_| self.request.refuse_unseen) {
            let (name, label) = (&groups.terms[term].name, quoted_list([self.label(lookup, block, i)]));
            fail!(Data, "{} has a level of `{name}` that the fit did not see, {label}", block.place(i));
        }
        let (loadings, own) = (&groups.units.bases[term].loadings, design.slopes_of(term));
        let mut columns = Matrix::from_fn(block.length, loadings.columns(), |_, a| loadings[(0, a)]);
        for (s, slope) in
            design.slopes.iter().enumerate().filter(|(_, slope)| own.iter().any(|known| known.parts == slope.parts))
        {
            let values = self.encoder.of_terms(std::slice::from_ref(slope), block)?;
            for (j, values) in (design.width_of(&design.slopes[..s])..).zip(values) {
                (0..block.length).for_each(|i| {
                    add_scaled(columns.row_mut(i), values[i] - groups.units.centres[j], loadings.row(1 + j))
                });
            }
        }
        Ok(TermRows { term, levels, columns })
    }

    /// Writes each row's fit, standard error and ends. `unseen` has a count for each term and then one more.
    pub fn block(&self, block: &Block, out: &mut [[f64; 4]], unseen: &mut [Unseen]) -> Result<()> {
        let estimates = &*self.model.estimates;
        let (mut rows, p) = (self.centred_rows(block)?, estimates.kept.len());
        let mut fit: Cow<[f64]> = rows.apply(&estimates.coefficients).into();
        self.encoder.add_offsets(block, 1.0, &mut fit)?;
        let terms = self.terms.iter().map(|(k, lookup)| self.term_rows(*k, lookup, block, &mut unseen[*k]));
        let terms: Vec<TermRows> = terms.collect::<Result<_>>()?;
        for TermRows { term, levels, columns } in &terms {
            for (i, level) in levels.iter().enumerate().filter_map(|(i, level)| Some((i, (*level)?))) {
                for (a, value) in columns.row(i).iter().enumerate() {
                    let effect = estimates.effects[*term].row(level * columns.columns() + a);
                    fit.to_mut()[i] += value * effect[p];
                    add_scaled(rows.row_mut(i), -value, effect);
                }
            }
        }
        let links = fit.clone();
        if let Some(outcome) = estimates.design.outcome.filter(|_| self.request.residuals) {
            fit = self.family_residuals(outcome, block, &fit)?.into();
        } else if self.request.residuals {
            let response = block.evaluate(&estimates.design.response_label, &estimates.design.response)?;
            fit = response.iter().zip(fit.iter()).map(|(response, fit)| response - fit).collect();
        }
        (0..block.length).for_each(|i| out[block.row(i) % BLOCK][0] = fit[i]);
        if let Some((posterior, level)) = self.posterior.zip(self.request.level) {
            let noises = self.noises(block, &mut unseen[self.model.groups.terms.len()]);
            for (i, [std_error, reach]) in
                self.spreads(posterior, level, &rows, &terms, &noises).into_iter().enumerate()
            {
                out[block.row(i) % BLOCK] = [fit[i], std_error, fit[i] - reach, fit[i] + reach];
            }
            if matches!(self.request.kind, ResidualKind::Leverage | ResidualKind::Cook) {
                return self.set_leverages(block, &links, &noises, out);
            }
        }
        let wants_means = !self.request.residuals && self.request.scale == Scale::Response;
        if let Some(outcome) = estimates.design.outcome.filter(|_| wants_means) {
            for i in 0..block.length {
                let [link, std_error, lower, upper] = out[block.row(i) % BLOCK];
                let [[mean, slope], [lower, _], [upper, _]] = [link, lower, upper].map(|link| outcome.mean(link));
                out[block.row(i) % BLOCK] = [mean, slope * std_error, lower, upper];
            }
        }
        Ok(())
    }

    /// Replaces each residual, which has its fit's standard error beside it, with its leverage or Cook's distance.
    fn set_leverages(&self, block: &Block, links: &[f64], noises: &Matrix, out: &mut [[f64; 4]]) -> Result<()> {
        let (estimates, excess) = (&*self.model.estimates, self.model.results().dispersion.map_or(0.0, f64::recip));
        let precisions = match estimates.design.outcome {
            Some(outcome) => {
                let Observed { means, sizes, .. } = Observed::of(&estimates.design, outcome, block)?;
                outcome.expand(excess, links, &means, &sizes).weights
            }
            None => noises.apply(estimates.variances.residuals()).into_iter().map(f64::recip).collect(),
        };
        for (i, precision) in precisions.into_iter().enumerate() {
            let [residual, std_error, ..] = &mut out[block.row(i) % BLOCK];
            let leverage = (precision * std_error.powi(2)).min(1.0);
            let square = residual.powi(2) * if estimates.latent.is_some() { 1.0 } else { precision };
            *residual = match self.request.kind {
                ResidualKind::Cook => square * leverage / ((1.0 - leverage).powi(2) * estimates.kept.len() as f64),
                _ => leverage,
            };
        }
        Ok(())
    }

    fn family_residuals(&self, outcome: Outcome, block: &Block, links: &[f64]) -> Result<Vec<f64>> {
        let Observed { means, sizes, .. } = Observed::of(&self.model.estimates.design, outcome, block)?;
        let excess = self.model.results().dispersion.map_or(0.0, f64::recip);
        let residual = |i: usize| {
            let ([mean, slope], observed) = (outcome.mean(links[i]), means[i]);
            match self.request.kind {
                _ if observed == mean => 0.0,
                ResidualKind::Response => observed - mean,
                ResidualKind::Pearson | ResidualKind::Leverage | ResidualKind::Cook => {
                    (observed - mean) * (sizes[i] / outcome.variance(mean, excess)).sqrt()
                }
                ResidualKind::Deviance => {
                    (sizes[i] * outcome.deviance(observed, mean, excess)).sqrt().copysign(observed - mean)
                }
                ResidualKind::Working => (observed - mean) / slope,
            }
        };
        Ok((0..links.len()).map(residual).collect())
    }

    /// For each row, the weight of each residual variance in its noise. An unseen group takes their mean over the rows.
    fn noises(&self, block: &Block, unseen: &mut Unseen) -> Matrix {
        let (groups, rows) = (&*self.model.groups, self.model.groups.variance_levels());
        let levels = self.residual_groups.as_ref().map(|lookup| self.counted_levels(lookup, block, unseen));
        Matrix::from_fn(block.length, rows.residuals().len(), |i, group| {
            let share = match levels.as_ref().map_or(Some(0), |levels| levels[i]) {
                _ if self.model.estimates.latent.is_some() => 0.0,
                Some(own) => f64::from(own == group),
                None => rows.residuals()[group] / groups.observations,
            };
            share * groups.units.mean_weight / block.weights().map_or(1.0, |weights| weights[i])
        })
    }

    /// Each row's standard error, and how far its interval reaches. `rows` are the model columns less what the seen
    /// effects take up of them.
    fn spreads(
        &self,
        posterior: &dyn Posterior,
        level: f64,
        rows: &Matrix,
        terms: &[TermRows],
        noises: &Matrix,
    ) -> Vec<[f64; 2]> {
        let (groups, sampling, variances) =
            (&*self.model.groups, &self.model.estimates.sampling, &self.model.estimates.variances);
        let of_coefficients = sampling.covariance.quadratics(rows);
        let slopes: Vec<Vec<f64>> = sampling.gradients.iter().map(|gradient| gradient.quadratics(rows)).collect();
        let spread = |i: usize| {
            let seen = terms.iter().filter_map(|own| {
                Some(Summand {
                    term: own.term,
                    level: groups.score_row(own.term, own.levels[i]?),
                    columns: own.columns.row(i),
                })
            });
            let of_effects = posterior.variance(&seen.collect::<Vec<_>>()) * variances.largest_residual();
            let noise = dot(noises.row(i), variances.residuals());
            let (mut variance, mut gradient) =
                (of_coefficients[i].max(0.0) + of_effects, Vec::from_iter(slopes.iter().map(|slope| slope[i])));
            for (k, owner) in groups.pattern.owners.iter().enumerate() {
                gradient[k] += match *owner {
                    // For the degrees of freedom, the error in the seen effects is taken to scale with the noise.
                    Owner::Residual(_) if noise == 0.0 => 0.0,
                    Owner::Residual(group) => noises[(i, group)] * (1.0 + of_effects / noise),
                    Owner::Term(term, [a, b]) => {
                        let unseen = terms.iter().find(|own| own.term == term && own.levels[i].is_none());
                        let weight = unseen.map_or(0.0, |own| {
                            own.columns[(i, a)] * own.columns[(i, b)] * if a == b { 1.0 } else { 2.0 }
                        });
                        variance += weight * variances[k];
                        weight
                    }
                };
            }
            let variance = variance.max(0.0);
            [
                variance.sqrt(),
                t_critical(level, sampling.df_of(variance + noise, &gradient)) * (variance + noise).sqrt(),
            ]
        };
        (0..rows.rows()).map(spread).collect()
    }
}
