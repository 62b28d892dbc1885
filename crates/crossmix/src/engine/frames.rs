//! The scales of the parameters at one point, and a curvature that serves far from the top.

use super::likelihood::steadied;
use super::point::{Information, Point};
use crate::Method;
use crate::numeric::{Matrix, OrderedCholesky, Packing, Spectrum};
use crate::optimiser::{Cone, Slope};

/// A quadratic form of zero, as when a term's levels do not differ at all, counts as this share of its trace.
const LEAST_QUADRATIC: f64 = 1e-12;

impl Point {
    /// A basis for one block in which the traces make the identity, and the quadratic forms a diagonal matrix. The
    /// block's parameters are then as unrelated as separate variances.
    fn frame(&self, packing: &Packing, method: Method) -> Cone {
        let root = |traces: &[f64]| OrderedCholesky::full(&packing.gradient(traces));
        let Some(root) = root(self.traces(method)).or_else(|| root(&self.ml_traces)) else {
            return Cone {
                packing: packing.clone(),
                frame: Matrix::identity(packing.size),
                inverse_frame: Matrix::identity(packing.size),
            };
        };
        let half = root.lower_inverse();
        let axes = Spectrum::of(&half.sandwich(&packing.gradient(&self.quadratics))).vectors;
        Cone {
            packing: packing.clone(),
            frame: axes.times(&half).transposed(),
            inverse_frame: axes.times(&root.lower.transposed()),
        }
    }

    /// The frame of a block, with each axis as long as the spread along it of the effects plus their noise.
    pub fn cone(&self, packing: &Packing, method: Method, curvature: &Matrix) -> Cone {
        let Cone { packing, frame, inverse_frame } = self.frame(packing, method);
        let length = |a: usize| {
            let direction = packing.outer(&frame.column(a), &frame.column(a), self.variances.len());
            (0.5 * crate::numeric::dot(&direction, self.traces(method)) / curvature.quadratic(&direction)).sqrt()
        };
        let (size, lengths): (usize, Vec<f64>) = (packing.size, (0..packing.size).map(length).collect());
        Cone {
            frame: Matrix::from_fn(size, size, |i, a| frame[(i, a)] * lengths[a]),
            inverse_frame: Matrix::from_fn(size, size, |a, i| inverse_frame[(a, i)] / lengths[a]),
            packing,
        }
    }

    /// The average information, rescaled to stand for the expected one far from the optimum too. With one mean
    /// square a term, the two then agree exactly.
    pub fn scoring_matrix(&self, method: Method, levels: &[f64]) -> Matrix {
        let (pattern, size) = (&self.variances.pattern, self.variances.len());
        if let Some(expected) = &self.expected {
            return expected.of(method).clone();
        }
        if pattern.covariances().is_empty() {
            return self.rescaled(&self.average, self.traces(method), &self.quadratics, levels);
        }
        let (mut into, mut back) = (Matrix::identity(size), Matrix::identity(size));
        for cone in pattern.correlated().map(|block| self.frame(&block.packing, method)) {
            cone.packing.set_congruence(&mut into, &cone.frame);
            cone.packing.set_congruence(&mut back, &cone.inverse_frame);
        }
        let into = into.transposed();
        let (traces, quadratics) = (into.apply(self.traces(method)), into.apply(&self.quadratics));
        back.transposed().sandwich(&self.rescaled(&into.sandwich(&self.average), &traces, &quadratics, levels))
    }

    fn rescaled(&self, average: &Matrix, traces: &[f64], quadratics: &[f64], levels: &[f64]) -> Matrix {
        let pattern = &self.variances.pattern;
        let ratio = |k: usize| {
            let [trace, quadratic] =
                [traces, quadratics].map(|values| pattern.variances_of(k).map(|j| values[j]).iter().sum::<f64>());
            (trace / quadratic.max(LEAST_QUADRATIC * trace)).sqrt()
        };
        let ratios: Vec<f64> = (0..traces.len()).map(ratio).collect();
        let mut matrix = Matrix::from_fn(traces.len(), traces.len(), |j, k| average[(j, k)] * ratios[j] * ratios[k]);
        for k in 0..traces.len() {
            // tr M² is at least (tr M)² over the rank of M.
            let [a, b] = pattern.variances_of(k);
            matrix[(k, k)] = matrix[(k, k)].max(if a == b { 0.5 } else { 1.0 } * traces[a] * traces[b] / levels[k]);
        }
        matrix
    }

    /// For the optimiser. `flat` is as `Problem::flat`.
    pub fn slope(&self, method: Method, levels: &[f64], flat: &Matrix) -> Slope {
        let curvature = steadied(flat, self.scoring_matrix(method, levels));
        let (pattern, traces) = (&self.variances.pattern, self.traces(method));
        let scale = |k: usize| 0.5 * traces[k] / curvature[(k, k)];
        Slope {
            score: self.score(method),
            scales: (0..traces.len()).map(|k| scale(pattern.variances_of(k)[0])).collect(),
            floors: (0..traces.len()).map(|k| self.floor(scale(k))).collect(),
            cones: pattern.correlated().map(|block| self.cone(&block.packing, method, &curvature)).collect(),
            curvature,
        }
    }

    /// The expected information as far as it is known without more evaluations.
    pub fn estimated_information(&self, levels: &[f64]) -> Information {
        Information { ml: self.scoring_matrix(Method::Ml, levels), reml: self.scoring_matrix(Method::Reml, levels) }
    }
}
