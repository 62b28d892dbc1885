use rand::{RngExt, SeedableRng};

use super::Laplace;
use super::objective::CLOSEST;
use crate::problem::Problem;
use crate::source::Passes;
use crate::{Family, Formula, Link, Table, Watch};

/// Two factors, of which `c` is nested in `a`, with enough levels for the dense block to be an arrow.
fn table() -> Table<'static> {
    let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
    let mut table = Table::new();
    for (name, most) in [("x", 9), ("w", 3), ("count", 12), ("failures", 4)] {
        let values: Vec<f64> = (0..400).map(|_| f64::from(random.random_range(0..most))).collect();
        table = table.with_numbers(name, values).unwrap();
    }
    for (name, level) in
        [("a", (|row| row / 8) as fn(usize) -> usize), ("b", |row| row % 5), ("c", |row| row / 3 * 2 + row / 8)]
    {
        table = table.with_labels(name, (0..400).map(|row| Some(level(row).to_string()))).unwrap();
    }
    table
}

#[test]
fn the_gradient_and_the_hessian_are_those_of_the_criterion() {
    const STEP: f64 = 3e-4;
    let families = [
        ("cbind(count, failures)", Family::Binomial, None),
        ("I(count > 8)", Family::Binomial, Some(Link::Probit)),
        ("cbind(failures, count)", Family::Binomial, Some(Link::Cloglog)),
        ("count", Family::Poisson, None),
        ("count", Family::NegativeBinomial, None),
    ];
    let (table, watch) = (table(), Watch::default());
    for (response, family, link) in families {
        for right in ["x + offset(w/4) + (x|a) + (1|b)", "1 + (1|a) + (1|b) + (1|a:b)", "w + (1|a) + (1|b) + (1|a:c)"] {
            let formula = Formula::parse(&format!("{response} ~ {right}")).unwrap().with_family(family, link).unwrap();
            let problem = Problem::new(&formula, &Passes { source: &table, watch: &watch }).unwrap();
            let laplace = Laplace::of(&problem, &watch).unwrap();
            let first = laplace.first().unwrap().tangent;
            let mut position = first.position;
            problem.groups.pattern.covariances().for_each(|k| position[k] = 0.1);
            let place = laplace.at(&position, &first.links).unwrap();
            let height = |moves: &[(usize, f64)]| {
                let mut position = position.clone();
                moves.iter().for_each(|&(k, side)| position[k] += side * STEP);
                laplace.tangent(&position, place.tangent.links.clone(), CLOSEST, false).unwrap().unwrap().0.height
            };
            let hessian = laplace.hessian(&place).unwrap();
            let live: Vec<usize> =
                (0..position.len()).filter(|&k| k != laplace.excess_place() || laplace.has_excess()).collect();
            for (i, &j) in live.iter().enumerate() {
                let gap = (height(&[(j, 1.0)]) - height(&[(j, -1.0)])) / (2.0 * STEP) - place.tangent.score[j];
                assert!(
                    gap.abs() < 1e-5 * (1.0 + place.tangent.score[j].abs()),
                    "{formula} {link:?}: score {j} is out by {gap}"
                );
                for k in [j, live[(i + 2) % live.len()]] {
                    let corners = [(1.0, 1.0), (1.0, -1.0), (-1.0, 1.0), (-1.0, -1.0)];
                    let sum: f64 = corners.iter().map(|&(a, b)| a * b * height(&[(j, a), (k, b)])).sum();
                    let gap = sum / (4.0 * STEP * STEP) + hessian[(j, k)];
                    let rough = &place.outlook.slope.curvature;
                    let scale = (rough[(j, j)] * rough[(k, k)]).sqrt();
                    assert!(gap.abs() < 5e-4 * scale, "{formula} {link:?}: entry {j}, {k} is out by {gap} of {scale}");
                }
            }
        }
    }
}
