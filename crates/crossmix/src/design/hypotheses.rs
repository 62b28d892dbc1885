//! Type III hypotheses: a term's effects, averaged evenly over the factors of the terms that contain it.

use super::{Coded, Design, FixedTerm, Part, combinations};

impl Design {
    /// Whether `outer` adds only factors to `inner`.
    pub fn contains(&self, outer: &FixedTerm, inner: &FixedTerm) -> bool {
        let has = |term: &FixedTerm, variable| term.parts.iter().any(|part| part.variable == variable);
        let is_factor = |variable: usize| matches!(self.variables[variable], Coded::Factor(_));
        inner.parts.iter().all(|part| has(outer, part.variable))
            && outer.parts.iter().all(|part| has(inner, part.variable) || is_factor(part.variable))
    }

    /// The hypothesis of `term`, as a block of weights on the columns of each term that it involves.
    /// `None` if no other term contains it, when it simply tests the term's own coefficients.
    pub fn marginal_hypothesis(&self, term: usize) -> Option<Vec<(usize, Vec<Vec<f64>>)>> {
        let tested = &self.terms[term];
        let involved: Vec<usize> = (0..self.terms.len()).filter(|&t| self.contains(&self.terms[t], tested)).collect();
        let block = |outer: &FixedTerm| {
            let weights = |&part: &Part| self.weights(part, tested.parts.iter().find(|p| p.variable == part.variable));
            let product = |a: &Vec<f64>, b: &Vec<f64>| combinations([a.clone(), b.clone()], |a, b| a * b);
            combinations(outer.parts.iter().map(weights), product)
        };
        // Full contrasts of another kind are turned to treatment ones, so that the degrees of freedom do not depend on them.
        let recoded = |part: &Part| matches!(&self.variables[part.variable], Coded::Factor(f) if f.contrasts.is_some() && f.width(true) + 1 == f.levels.len());
        (involved.len() > 1 || (self.terms.len() > 1 && tested.parts.iter().any(recoded)))
            .then(|| involved.iter().map(|&t| (t, block(&self.terms[t]))).collect())
    }

    /// Rows of weights on one variable's columns: its mean if it is not tested, else each level less the first.
    fn weights(&self, part: Part, tested: Option<&Part>) -> Vec<Vec<f64>> {
        let width = self.part_width(part);
        let Coded::Factor(factor) = &self.variables[part.variable] else {
            return (0..width).map(|i| (0..width).map(|j| f64::from(i == j)).collect()).collect();
        };
        let codings: Vec<Vec<f64>> = (0..width).map(|j| factor.coding(part.contrasted, j)).collect();
        let row = |weight: &dyn Fn(&[f64]) -> f64| codings.iter().map(|coding| weight(coding)).collect();
        let levels = factor.levels.len();
        match tested {
            None => vec![row(&|coding| coding.iter().sum::<f64>() / levels as f64)],
            Some(tested) if tested.contrasted => (1..levels).map(|l| row(&|coding| coding[l] - coding[0])).collect(),
            Some(_) => (0..levels).map(|l| row(&|coding| coding[l])).collect(),
        }
    }
}
