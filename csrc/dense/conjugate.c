/* Symmetric elimination with diagonal pivoting: Golub and Van Loan, Matrix Computations, sections
 * 4.2 and 4.4. It reveals a flat direction as eigenvalues would, for a tenth of the work.
 *
 * Departure: in place of a 2 by 2 pivot, Jacobi's rotation moves the weight to the diagonal. */
#include "dense/conjugate.h"

#include "maths.h"

#include <stdbool.h>

double ncg_row_dot(const double *a, const double *b, int64_t n) {
    double sum = 0;
    for (int64_t i = 0; i < n; i++) {
        sum += a[i] * b[i];
    }
    return sum;
}

void ncg_row_add(double *to, double factor, const double *from, int64_t n) {
    for (int64_t i = 0; factor != 0 && i < n; i++) {
        to[i] += factor * from[i];
    }
}

void ncg_shear(ncg_basis basis, int64_t k, int64_t j, double share) {
    const int64_t n = basis.n;
    ncg_row_add(basis.steps + k * n, -share, basis.steps + j * n, n);
    ncg_row_add(basis.duals + j * n, share, basis.duals + k * n, n);
}

double ncg_normalise(ncg_basis basis, int64_t k) {
    double *step = basis.steps + k * basis.n, *dual = basis.duals + k * basis.n;
    const double length = sqrt(ncg_row_dot(step, step, basis.n));
    for (int64_t i = 0; length > 0 && i < basis.n; i++) {
        step[i] /= length;
        dual[i] *= length;
    }
    return length;
}

/* Turns directions p and q in their plane. A right angle swaps them. */
static void turn(ncg_basis basis, double *matrix, int64_t p, int64_t q, double cosine,
                 double sine) {
    const int64_t n = basis.n;
    double *const arrays[] = {basis.steps, basis.duals, matrix, matrix};
    for (int which = 0; which < 4; which++) {
        const bool columns = which == 3;
        for (int64_t i = 0; i < n; i++) {
            double *a = arrays[which] + (columns ? i * n + p : p * n + i);
            double *b = arrays[which] + (columns ? i * n + q : q * n + i);
            const double first = *a;
            *a = cosine * first - sine * *b;
            *b = sine * first + cosine * *b;
        }
    }
}

/* The place, from `first` on, of the largest of the entries that lie `stride` apart. */
static int64_t largest_from(const double *entries, int64_t stride, int64_t first, int64_t n) {
    int64_t best = first;
    for (int64_t i = first + 1; i < n; i++) {
        best = fabs(entries[i * stride]) > fabs(entries[best * stride]) ? i : best;
    }
    return best;
}

/* Each rotation at least doubles the pivot, so this ends. */
static void choose_pivot(ncg_basis basis, double *matrix, int64_t p) {
    const int64_t n = basis.n;
    for (const double *row = matrix + p * n;;) {
        const int64_t stiffest = largest_from(matrix, n + 1, p, n);
        if (stiffest != p) {
            turn(basis, matrix, p, stiffest, 0, 1);
        }
        const int64_t q = largest_from(row, 1, p, n);
        if (!(fabs(row[q]) > 2 * fabs(row[p]) && isfinite(row[q]))) {
            return;
        }
        const double cotangent = (matrix[q * (n + 1)] - row[p]) / row[q] / 2;
        const double tangent =
            copysign(1, cotangent) / (fabs(cotangent) + sqrt(1 + cotangent * cotangent));
        const double cosine = 1 / sqrt(1 + tangent * tangent);
        turn(basis, matrix, p, q, cosine, tangent * cosine);
    }
}

void ncg_conjugate(ncg_basis basis, double *matrix) {
    const int64_t n = basis.n;
    for (int64_t p = 0; p < n; p++) {
        choose_pivot(basis, matrix, p);
        const double *row = matrix + p * n;
        for (int64_t k = p + 1; row[p] != 0 && k < n; k++) {
            ncg_row_add(matrix + k * n + p + 1, -row[k] / row[p], row + p + 1, n - p - 1);
            ncg_shear(basis, k, p, row[k] / row[p]);
        }
    }
}
