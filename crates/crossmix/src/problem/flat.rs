//! The changes in a term's covariance that no level can show.
//!
//! If a level has only one condition, it shows only that condition's variance. Slopes for the conditions then give more
//! parameters than there are such variances, and the likelihood is flat in the rest.

use super::groups::Groups;
use crate::numeric::{Matrix, Spectrum, add_scaled};

/// An eigenvalue below this share of the largest is rounding: the matrix holds fourth powers of the working columns.
const UNSEEN: f64 = 1e-12;

/// Orthonormal directions in the parameters, as rows, along which `Z G Z'` of this term does not change.
pub(super) fn flat_directions(groups: &Groups, term: usize) -> Matrix {
    let (size, pattern) = (groups.pattern.width(term), &groups.pattern);
    let columns = groups.units.combined(&groups.units.bases[term].loadings);
    let mut totals = Matrix::zeros(groups.terms[term].levels(), size * size);
    for (unit, (level, weight)) in
        groups.unit_levels(&groups.terms[term]).iter().copied().zip(groups.weights()).enumerate()
    {
        let own = columns.row(unit);
        totals
            .row_mut(level as usize)
            .chunks_mut(size)
            .zip(own)
            .for_each(|(row, value)| add_scaled(row, weight * value, own));
    }
    // Σ tr(T E_j T E_k) over the levels, with T a level's cross-products.
    let (products, parameters) = (totals.weighted_gram(|_| 1.0), pattern.parameters_of(term));
    let seen = Matrix::from_fn(parameters.len(), parameters.len(), |j, k| {
        crate::components::paired_trace(&products, size, parameters[j].1, parameters[k].1)
    });
    let (Spectrum { values, vectors }, mut flat) = (Spectrum::of(&seen), Matrix::zeros(0, pattern.len()));
    for i in (0..values.len()).filter(|&i| values[i] < UNSEEN * values[values.len() - 1]) {
        let mut direction = vec![0.0; pattern.len()];
        parameters.iter().zip(vectors.row(i)).for_each(|((k, _), value)| direction[*k] = *value);
        flat.push_row(direction);
    }
    flat
}
