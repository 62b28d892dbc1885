//! Small symmetric matrices whose distinct entries lie scattered in a vector of parameters.

use super::Matrix;

/// The distinct entries of a symmetric matrix, in their order as parameters: the upper triangle, row after row.
pub(crate) fn pairs(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(move |a| (a..size).map(move |b| (a, b)))
}

/// Where each of a matrix's [`pairs`] is in the vector.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Packing {
    pub size: usize,
    pub places: Vec<usize>,
}

impl Packing {
    /// Each entry's row, column and place.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, usize)> + '_ {
        pairs(self.size).zip(&self.places).map(|((a, b), &place)| (a, b, place))
    }

    fn matrix_with(&self, values: &[f64], off_diagonal: f64) -> Matrix {
        let mut matrix = Matrix::zeros(self.size, self.size);
        for (a, b, place) in self.entries() {
            let value = if a == b { values[place] } else { off_diagonal * values[place] };
            (matrix[(a, b)], matrix[(b, a)]) = (value, value);
        }
        matrix
    }

    pub fn matrix(&self, values: &[f64]) -> Matrix {
        self.matrix_with(values, 1.0)
    }

    /// The matrix `S` of a linear function `tr(SG)`, from its derivatives. One off the diagonal counts two entries.
    pub fn gradient(&self, derivatives: &[f64]) -> Matrix {
        self.matrix_with(derivatives, 0.5)
    }

    pub fn set(&self, values: &mut [f64], matrix: &Matrix) {
        self.entries().for_each(|(a, b, place)| values[place] = matrix[(a, b)]);
    }

    /// `(uv' + vu')/2` as a vector of this length.
    pub fn outer(&self, u: &[f64], v: &[f64], length: usize) -> Vec<f64> {
        let mut values = vec![0.0; length];
        self.entries().for_each(|(a, b, place)| values[place] = 0.5 * (u[a] * v[b] + u[b] * v[a]));
        values
    }

    /// The derivatives of `u'Gv`, as a vector of this length.
    pub fn bilinear(&self, u: &[f64], v: &[f64], length: usize) -> Vec<f64> {
        let mut weights = self.outer(u, v, length);
        self.entries().filter(|(a, b, _)| a != b).for_each(|(_, _, place)| weights[place] *= 2.0);
        weights
    }

    /// Writes into `map` the linear map that takes `G` to `BGB'`.
    pub fn set_congruence(&self, map: &mut Matrix, by: &Matrix) {
        for (a, b, row) in self.entries() {
            for (c, d, column) in self.entries() {
                map[(row, column)] = by[(a, c)] * by[(b, d)] + if c == d { 0.0 } else { by[(a, d)] * by[(b, c)] };
            }
        }
    }
}

/// The eigenvalues of a symmetric matrix from the least up, and its eigenvectors as rows. NaN goes through as NaN.
pub(crate) struct Spectrum {
    pub values: Vec<f64>,
    pub vectors: Matrix,
}

impl Spectrum {
    pub fn of(matrix: &Matrix) -> Self {
        let (values, vectors) = match matrix.rows() {
            1 => (vec![matrix[(0, 0)]], Matrix::identity(1)),
            size => matrix.eigen().unwrap_or_else(|| (vec![f64::NAN; size], Matrix::identity(size))),
        };
        Self { values, vectors }
    }

    /// The matrix with a function of each eigenvalue in its place.
    pub fn map(&self, function: impl Fn(f64) -> f64) -> Matrix {
        let (size, values): (usize, Vec<f64>) = (self.values.len(), self.values.iter().map(|&v| function(v)).collect());
        let entry = |a, b| (0..size).map(|k| values[k] * (self.vectors[(k, a)] * self.vectors[(k, b)])).sum();
        Matrix::from_fn(size, size, entry)
    }
}
