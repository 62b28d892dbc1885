//! The error of predicted effects, from the definitions.

use faer::Col;
use faer::linalg::solvers::DenseSolveCore;

use crate::assert_close;
use crate::data::{Random, fit, formula, grid, variances};
use crate::dense::{Dense, trace_of_product};

#[test]
fn an_effect_s_error_follows_the_recipe_and_is_at_least_kackar_and_harville_s() {
    let (mut random, terms) = (Random::new(3), ["a", "b"]);
    let levels: Vec<[usize; 4]> = grid(14, 12, 1).filter(|_| random.below(5) > 0).collect();
    let rows = random.rows(levels, &[("a", 0.5), ("b", 0.3)]);
    let fit = fit(&rows, &formula(4, &terms));
    let (variances, effects) = (variances(&fit), fit.model().unwrap().effects().unwrap());
    let dense = Dense::new(&rows, 4, &terms, &variances);
    let (p, doubt) = (&dense.projection, dense.reml_information().partial_piv_lu().inverse());
    assert_eq!(effects.len(), 26);
    for effect in effects {
        let k = usize::from(effect.group == "b");
        let z = Col::from_fn(rows.len(), |i| f64::from(rows[i].levels[k].to_string() == effect.level));
        let plug_in = variances[k] - variances[k].powi(2) * (z.transpose() * (p * &z));
        // The prediction is `G z'P y`, and this is the derivative of its weights in a variance, short of a last P.
        let motion = |j: usize| &z * f64::from(j == k) - &dense.kernels[j] * (p * &z) * variances[k];
        let added: f64 =
            (0..9).map(|at| doubt[(at / 3, at % 3)] * (motion(at / 3).transpose() * (p * motion(at % 3)))).sum();
        let error = effect.std_error.unwrap();
        assert!(error * error > plug_in + added, "{effect:?}");
        let precision = 2.0 * dense.reml_information()[(k, k)] / trace_of_product(p, &dense.kernels[k]);
        let allowance = 2.0 * (plug_in / variances[k]).powi(2) * doubt[(k, k)] * precision;
        assert_close(&effect.level, error * error, plug_in + allowance, 1e-8);
        let reach = (effect.upper.unwrap() - effect.estimate) / error;
        assert!((2.16..2.4).contains(&reach), "t on some 10 df is not {reach}");
    }
}
