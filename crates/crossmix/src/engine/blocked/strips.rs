//! The little of `S⁻¹` that the traces need, where two large intercepts are sparsely crossed.
//!
//! With `S = LL'`, the inverse is a sum over strips `X` of the rows of `L⁻¹`: `S⁻¹ = Σ X'X`. Taking each strip through
//! the links as it is found spares that product, which is a third of the dense work, and reads the links in order.

use faer::{Mat, MatRef};
use pulp::{Simd, WithSimd};

use super::dense;
use super::links::Links;
use crate::numeric::{ARCH, Matrix};
use crate::summary::long_dot;
use crate::{Result, Watch, threads};

/// The rows of a strip. A column of it fits in the vector registers.
pub(super) const STRIP: usize = 48;
/// For each thread, the strips that are found at once, and the tasks that take them through the links.
const FOR_EACH_THREAD: usize = 2;

/// The rows of `L⁻¹` from `first` on, as far as their last column that is not zero.
fn strip(factor: MatRef<f64>, first: usize) -> Mat<f64> {
    let end = factor.nrows().min(first + STRIP);
    let mut strip = Mat::zeros(STRIP, end);
    (first..end).for_each(|position| strip[(position - first, position)] = 1.0);
    dense::backward(factor.submatrix(0, 0, end, end), strip.as_mut().transpose_mut());
    strip
}

/// Adds `c X'X` to the images of each of some outer levels, where `c` is the level's links.
struct Through<'a, 'b> {
    strip: &'a Mat<f64>,
    levels: &'a mut [Level<'b>],
}

struct Level<'a> {
    positions: &'a [u32],
    values: &'a [f64],
    images: &'a mut [f64],
    /// The links that the strips so far have reached.
    reached: usize,
}

impl WithSimd for Through<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (strip, zero) = (self.strip, simd.splat_f64s(0.0));
        for Level { positions, values, images, reached } in self.levels {
            *reached += positions[*reached..].iter().take_while(|&&at| (at as usize) < strip.ncols()).count();
            let mut sums = [zero; STRIP];
            for (&position, &value) in positions[..*reached].iter().zip(*values) {
                for (sum, entry) in sums.iter_mut().zip(column::<S>(strip, position)) {
                    *sum = simd.mul_add_e_f64s(simd.splat_f64s(value), *entry, *sum);
                }
            }
            for (&position, image) in positions[..*reached].iter().zip(&mut **images) {
                let mut product = zero;
                for (sum, entry) in sums.iter().zip(column::<S>(strip, position)) {
                    product = simd.mul_add_e_f64s(*sum, *entry, product);
                }
                *image += simd.reduce_sum_f64s(product);
            }
        }
    }
}

#[inline(always)]
fn column<S: Simd>(strip: &Mat<f64>, position: u32) -> &[S::f64s] {
    &S::as_simd_f64s(&strip.col_as_slice(position as usize)[..STRIP]).0[..STRIP / S::F64_LANES]
}

impl Links<'_> {
    /// `C S⁻¹` at the links, and the diagonal of `S⁻¹`. Each entry takes the strips in order, however the work is shared.
    pub fn images_by_strips(&self, factor: MatRef<f64>, watch: &Watch) -> Result<(Self, Matrix)> {
        let (structure, share) = (self.structure, FOR_EACH_THREAD * rayon::current_num_threads());
        let sparse = structure.sparse.as_ref().expect("strips are chosen only for sparse links");
        let (mut images, mut diagonal) = (Self::zeros(structure), Matrix::zeros(structure.size(), 1));
        let mut rest = &mut images.values[..];
        let level = |level: usize| {
            let (positions, values) = (structure.linked(sparse, level), self.row(level, 0));
            Some(Level { positions, values, images: rest.split_off_mut(..values.len())?, reached: 0 })
        };
        let mut levels: Vec<Level> = (0..structure.outer_levels()).filter_map(level).collect();

        let mut take = |strips: &[Mat<f64>]| {
            threads::chunks(&mut levels, structure.outer_levels().div_ceil(share), |_, levels| {
                strips.iter().for_each(|strip| ARCH.dispatch(Through { strip, levels }))
            });
            for strip in strips {
                let columns = (0..strip.ncols()).map(|position| strip.col_as_slice(position));
                diagonal.values_mut().iter_mut().zip(columns).for_each(|(entry, own)| *entry += long_dot(own, own));
            }
        };
        let (firsts, mut found) = (Vec::from_iter((0..structure.size()).step_by(STRIP)), Vec::new());
        for firsts in firsts.chunks(share) {
            watch.check()?;
            found = threads::join(|| threads::map(firsts, |&first| strip(factor, first)), || take(&found)).0;
        }
        take(&found);
        Ok((images, diagonal))
    }
}
