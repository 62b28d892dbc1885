//! Each part alone, on functions whose maxima are known.

use super::bounded::bounded_step;
use super::restarts::other_starts;
use super::stopping::Stopping;
use super::*;
use crate::Result;
use crate::numeric::{Matrix, Packing, Spectrum, dot};

/// A sum of one function of each parameter. Each gives its value and its first two derivatives.
struct Separable(Vec<fn(f64) -> [f64; 3]>, Cost);

struct Place(Vec<f64>, Vec<[f64; 3]>);

impl Evaluated for Place {
    fn position(&self) -> &[f64] {
        &self.0
    }

    fn height(&self) -> f64 {
        self.1.iter().map(|part| part[0]).sum()
    }

    fn rounding(&self) -> f64 {
        0.0
    }
}

fn diagonal(values: &[f64]) -> Matrix {
    Matrix::from_fn(values.len(), values.len(), |i, j| if i == j { values[i] } else { 0.0 })
}

impl Separable {
    fn at(&self, position: &[f64]) -> Place {
        Place(position.to_vec(), self.0.iter().zip(position).map(|(function, &x)| function(x)).collect())
    }
}

impl Objective for Separable {
    type Point = Place;

    fn evaluate(&self, position: &[f64], _: &Place) -> Result<Option<Place>> {
        Ok(Some(self.at(position)))
    }

    fn slope(&self, point: &Place) -> Slope {
        let curvature = diagonal(&point.1.iter().map(|part| part[2].abs().max(1.0)).collect::<Vec<_>>());
        Slope {
            score: point.1.iter().map(|part| part[1]).collect(),
            curvature,
            scales: vec![1.0; point.0.len()],
            floors: vec![0.0; point.0.len()],
            cones: Vec::new(),
        }
    }

    fn exact_curvature(&self, point: &Place) -> Result<Matrix> {
        Ok(diagonal(&point.1.iter().map(|part| -part[2]).collect::<Vec<_>>()))
    }

    fn has_free_hessian(&self, _: &Place) -> bool {
        true
    }

    fn bound(&self, parameter: usize) -> Bound {
        if parameter > 0 { Bound::AtLeastZero } else { Bound::AboveZero }
    }

    fn cost(&self) -> Cost {
        self.1
    }

    fn leave(&self, _: &mut Place, _: f64) -> Result<()> {
        Ok(())
    }
}

/// Highest at 2.
fn peaked(x: f64) -> [f64; 3] {
    [20.0 * x.ln() - 10.0 * x, 20.0 / x - 10.0, -20.0 / (x * x)]
}

/// Highest at −1, and so at the boundary.
fn falling(x: f64) -> [f64; 3] {
    [-(x + 1.0).powi(2), -2.0 * (x + 1.0), -2.0]
}

/// A maximum at 0, and a higher one at 3.
fn two_tops(x: f64) -> [f64; 3] {
    [-x.powi(3) / 3.0 + 1.75 * x * x - 1.5 * x, -(x - 0.5) * (x - 3.0), 3.5 - 2.0 * x]
}

fn step(size: f64, gain: f64) -> Step {
    Step { change: vec![size], size, gain }
}

#[test]
fn a_step_stops_at_a_bound_and_the_others_make_up_for_it() {
    let curvature = Matrix::from_rows(2, &[vec![2.0, 1.0], vec![1.0, 2.0]]);
    let solve = |lowest: f64, held| bounded_step(&curvature, &[3.0, -3.0], &[-9.0, lowest], held, true).unwrap();
    for (ours, expected) in
        [(solve(-9.0, None), [3.0, -3.0]), (solve(-1.0, None), [2.0, -1.0]), (solve(-9.0, Some(0)), [0.0, -1.5])]
    {
        assert!(ours.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-12), "{ours:?}");
    }
    assert!(bounded_step(&diagonal(&[1.0, -1.0]), &[1.0, 1.0], &[-9.0; 2], None, true).is_none());
}

#[test]
fn a_step_is_halved_until_it_goes_uphill() {
    let function = Separable(vec![peaked], Cost::Negligible);
    let from = |x: f64| {
        let place = function.at(&[x]);
        step(8.0, 1.0).take(&function, &place, &Room::new(&function, &[x], &function.slope(&place), None), 1.0).unwrap()
    };
    assert_eq!(from(1.0).unwrap().0, [3.0]);
    assert!(from(2.0).is_none());
}

#[test]
fn a_short_move_corrects_the_curvature_and_a_long_one_does_not() {
    let slope = Slope {
        score: vec![0.0],
        curvature: diagonal(&[1.0]),
        scales: vec![1.0],
        floors: vec![0.0],
        cones: Vec::new(),
    };
    let corrected = |moved: f64| LastMove { moved: vec![moved], score: vec![3.0 * moved] }.corrected(&slope)[(0, 0)];
    assert!((corrected(1e-3) - 3.0).abs() < 1e-12 && corrected(0.5) == 1.0);
}

#[test]
fn the_climb_stops_when_steps_are_small_or_stuck_in_rounding() {
    let stops_at = |cost: Cost, steps: &[(f64, f64)], rounding: f64| {
        let mut stopping = Stopping::new(cost);
        steps.iter().position(|&(size, gain)| stopping.is_at_top(&step(size, gain), -100.0, rounding))
    };
    let converging = [(0.1, 1.0), (1e-2, 1e-2), (1e-4, 1e-6), (1e-8, 1e-14), (1e-16, 0.0)];
    assert_eq!([Cost::Negligible, Cost::High].map(|cost| stops_at(cost, &converging, 0.0)), [Some(4), Some(2)]);
    assert_eq!(stops_at(Cost::High, &[(1e-4, 1.0)], 0.0), None, "a small step with a large gain");
    assert_eq!(stops_at(Cost::Negligible, &[(1e-6, 1.0); 9], 1e-5), Some(1), "at the floor of rounding");
    assert_eq!(stops_at(Cost::Negligible, &[(1e-6, 1.0); 9], 1e-3), None, "too much rounding to tell");
    assert_eq!(stops_at(Cost::Negligible, &[(0.1, 1e-10); 9], 0.0), Some(4), "a flat ridge");
    assert_eq!(stops_at(Cost::Negligible, &[(0.1, 1e-3); 9], 0.0), None, "slow, but rising");
}

#[test]
fn a_climb_reaches_the_top_or_exactly_zero_and_keeps_what_is_held() {
    let function = Separable(vec![peaked, falling], Cost::Negligible);
    for (held, expected) in [(None, [2.0, 0.0]), (Some(0), [50.0, 0.0]), (Some(1), [2.0, 4.0])] {
        let top = Climb { objective: &function, held, known: None }.from(function.at(&[50.0, 4.0])).unwrap();
        assert!(top.converged && (top.point.0[0] - expected[0]).abs() < 1e-10 && top.point.0[1] == expected[1]);
    }
}

#[test]
fn restarts_find_the_higher_maximum_where_they_are_affordable() {
    for (cost, expected) in [(Cost::Negligible, 3.0), (Cost::Affordable, 3.0), (Cost::High, 0.0)] {
        let function = Separable(vec![peaked, two_tops], cost);
        let top = maximise(&function, function.at(&[2.0, 0.1])).unwrap();
        assert!(top.converged && (top.point.0[1] - expected).abs() < 1e-3, "{cost:?}: {:?}", top.point.0);
    }
    let function = Separable(vec![peaked, two_tops], Cost::Affordable);
    assert_eq!(other_starts(&function, &function.at(&[2.0, 0.0])), [[1.0, 0.0], [2.0, 6.0], [2.0, 6.0]]);
    assert!(other_starts(&function, &function.at(&[2.0, 3.0])).is_empty(), "3 is well determined");
}

#[test]
fn a_step_in_a_cone_meets_the_conditions_for_a_maximum() {
    use rand::{RngExt, SeedableRng};
    let mut singular = 0;
    for seed in 0..200 {
        let mut random = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut draw = |rows, columns| Matrix::from_fn(rows, columns, |_, _| random.random_range(-1.0..1.0));
        let packing = Packing { size: 3, places: vec![0, 4, 5, 1, 6, 2] };
        let (root, half, mut position) = (draw(1 + seed as usize % 3, 3), draw(9, 7), vec![0.2; 7]);
        packing.set(&mut position, &root.cross(&root));
        let cones = vec![Cone {
            packing: packing.clone(),
            frame: diagonal(&[2.0, 1.0, 0.5]),
            inverse_frame: diagonal(&[0.5, 1.0, 2.0]),
        }];
        let slope = Slope {
            score: draw(1, 7).scaled(3.0).values().to_vec(),
            curvature: half.cross(&half),
            scales: vec![1.0; 7],
            floors: vec![0.0; 7],
            cones,
        };
        let room = Room { position: &position, slope: &slope, lowest: vec![-0.2; 7], held: None };
        let change = Step::propose(&room, &slope.curvature, true).unwrap().change;

        let top: Vec<f64> = position.iter().zip(&change).map(|(a, b)| a + b).collect();
        let fall: Vec<f64> = slope.curvature.apply(&change).iter().zip(&slope.score).map(|(a, b)| a - b).collect();
        let [least, least_fall] = [packing.matrix(&top), packing.gradient(&fall)].map(|m| Spectrum::of(&m).values[0]);
        assert!(
            least > -1e-12 && least_fall > -1e-8 && top[3] >= 0.0 && fall[3] > -1e-8,
            "{seed}: {least} {least_fall}"
        );
        assert!(dot(&top, &fall).abs() < 1e-8, "{seed}: {}", dot(&top, &fall));
        singular += usize::from(least < 1e-12);
    }
    assert!((100..200).contains(&singular), "{singular}");
}
