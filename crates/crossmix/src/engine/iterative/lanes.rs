//! Several right-hand sides at once. A level's values in all of them fill one cache line, and one vector register.

use std::ops::{Add, AddAssign, Mul, Sub};

use crate::numeric::{Matrix, vectorised};
use crate::threads;

pub(super) const LANES: usize = 8;
/// Levels or units in one task. It is fixed, so that sums are the same at any thread count.
const SHARE: usize = 4096;

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(super) struct Lanes(pub [f64; LANES]);

impl Lanes {
    /// The first values, and zeros if there are too few.
    #[inline(always)]
    pub fn of(values: &[f64]) -> Self {
        Self::from_fn(|lane| values.get(lane).copied().unwrap_or(0.0))
    }

    #[inline(always)]
    pub fn from_fn(value: impl Fn(usize) -> f64) -> Self {
        let mut lanes = [0.0; LANES];
        for (lane, own) in lanes.iter_mut().enumerate() {
            *own = value(lane);
        }
        Self(lanes)
    }

    /// ±1 for each bit.
    #[inline(always)]
    pub fn of_signs(bits: u8) -> Self {
        Self::from_fn(|lane| 1.0 - 2.0 * f64::from(bits >> lane & 1))
    }

    #[inline(always)]
    pub fn total(self) -> f64 {
        let [a, b, c, d, e, f, g, h] = self.0;
        ((a + e) + (c + g)) + ((b + f) + (d + h))
    }

    pub fn sum_of(parts: Vec<Self>) -> Self {
        parts.into_iter().fold(Self::default(), Add::add)
    }
}

macro_rules! by_lane {
    ($($name:ident $method:ident),+) => {$(
        impl $name for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for lane in 0..LANES {
                    self.0[lane] = self.0[lane].$method(other.0[lane]);
                }
                self
            }
        }
    )+};
}
by_lane!(Add add, Sub sub, Mul mul);

impl Mul<f64> for Lanes {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        self * Self([factor; LANES])
    }
}

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

pub(super) fn zeros(length: usize) -> Vec<Lanes> {
    threads::repeated(Lanes::default(), length)
}

/// The columns of a matrix from `first` on, as far as the lanes go.
pub(super) fn panel_of(matrix: &Matrix, first: usize) -> Vec<Lanes> {
    let mut panel = zeros(matrix.rows());
    update(&mut panel, |i, _| Lanes::of(&matrix.row(i)[first..]));
    panel
}

/// Writes the lanes back to those columns.
pub(super) fn set_panel(matrix: &mut Matrix, first: usize, panel: &[Lanes]) {
    matrix.for_each_row(|i, row| row[first..].iter_mut().zip(panel[i].0).for_each(|(value, own)| *value = own));
}

/// Gives `work` each value and its place, on the threads and with vector instructions, and sums what it returns.
#[inline(always)]
pub(super) fn sweep<T: Send>(values: &mut [T], work: impl Fn(usize, &mut T) -> Lanes + Sync) -> Lanes {
    let of_task = |task: usize, values: &mut [T]| {
        vectorised(
            #[inline(always)]
            || {
                let mut sum = Lanes::default();
                for (place, value) in (task * SHARE..).zip(values) {
                    sum += work(place, value);
                }
                sum
            },
        )
    };
    Lanes::sum_of(threads::chunks(values, SHARE, of_task))
}

/// Replaces each value with what `new` makes of its place and itself.
#[inline(always)]
pub(super) fn update(values: &mut [Lanes], new: impl Fn(usize, Lanes) -> Lanes + Sync) {
    sweep(
        values,
        #[inline(always)]
        |place, value| {
            *value = new(place, *value);
            Lanes::default()
        },
    );
}
