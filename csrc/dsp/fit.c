/* Continuous piecewise least squares through a precomputed pseudoinverse. */
#include <float.h>
#include <math.h>

#include "dsp/internal.h"

/* A pivot this small beside its diagonal leaves float32 results with no correct digit. */
static const double SMALLEST_PIVOT = 1e-9;

static hifloc_status check_shape(const double *breakpoints, size_t segments, int degree)
{
    if (!breakpoints || (degree != 1 && degree != 2) || segments < 1 ||
        segments > (size_t)((HIFLOC_MAX_NODES - 1) / degree))
        return HIFLOC_BAD_ARGUMENT;
    for (size_t k = 0; k < segments; k++) {
        const double width = breakpoints[k + 1] - breakpoints[k];
        if (!isfinite(width) || width <= 0.0)
            return HIFLOC_BAD_BREAKPOINTS;
    }
    return HIFLOC_OK;
}

/* The non-zero entries of x's row of the design matrix. Returns x's segment. */
static size_t design_row(double x, const double *breakpoints, size_t segments, int degree,
                         double weight[3])
{
    size_t k = 0;
    while (k + 1 < segments && x >= breakpoints[k + 1])
        k++;
    const double t = (x - breakpoints[k]) / (breakpoints[k + 1] - breakpoints[k]);
    weight[0] = degree == 1 ? 1.0 - t : (1.0 - t) * (1.0 - 2.0 * t);
    weight[1] = degree == 1 ? t : 4.0 * t * (1.0 - t);
    weight[2] = degree == 1 ? 0.0 : t * (2.0 * t - 1.0);
    return k;
}

/* A node shares a piece with two neighbours at most, so the normal matrix is a band. Its entry
 * (i, j) is kept at [i][i - j]. */
enum { BAND = 3 };

static size_t first_in_band(size_t row)
{
    return row < BAND ? 0 : row - (BAND - 1);
}

static hifloc_status cholesky(double band[][BAND], size_t nodes)
{
    for (size_t i = 0; i < nodes; i++) {
        for (size_t j = first_in_band(i); j <= i; j++) {
            double sum = band[i][i - j];
            for (size_t k = first_in_band(i); k < j; k++)
                sum -= band[i][i - k] * band[j][j - k];
            if (i == j && !(sum > SMALLEST_PIVOT * (band[i][0] + 1e-3)))
                return HIFLOC_SINGULAR;
            band[i][i - j] = i == j ? sqrt(sum) : sum / band[j][0];
        }
    }
    return HIFLOC_OK;
}

static void substitute(double factor[][BAND], size_t nodes, double *column)
{
    for (size_t i = 0; i < nodes; i++) {
        for (size_t k = first_in_band(i); k < i; k++)
            column[i] -= factor[i][i - k] * column[k];
        column[i] /= factor[i][0];
    }
    for (size_t i = nodes; i-- > 0;) {
        for (size_t k = i + 1; k < nodes && k < i + BAND; k++)
            column[i] -= factor[k][k - i] * column[k];
        column[i] /= factor[i][0];
    }
}

hifloc_status hifloc_fit_prepare(const double *x, size_t points, const double *breakpoints,
                                 size_t segments, int degree, float *pinv, size_t pinv_length)
{
    hifloc_status status = check_shape(breakpoints, segments, degree);
    if (status != HIFLOC_OK)
        return status;
    const size_t step = (size_t)degree, nodes = step * segments + 1;
    if (!x || !pinv || pinv_length / nodes < points)
        return HIFLOC_BAD_ARGUMENT;

    double normal[HIFLOC_MAX_NODES][BAND] = {{0}}, weight[3];
    unsigned char occupied[HIFLOC_MAX_NODES] = {0};
    for (size_t p = 0; p < points; p++) {
        if (!isfinite(x[p]))
            return HIFLOC_NOT_FINITE;
        const size_t k = design_row(x[p], breakpoints, segments, degree, weight);
        occupied[k] = 1;
        for (size_t i = 0; i <= step; i++)
            for (size_t j = 0; j <= i; j++)
                normal[k * step + i][i - j] += weight[i] * weight[j];
    }
    for (size_t k = 0; k < segments; k++)
        if (!occupied[k])
            return HIFLOC_EMPTY_SEGMENT;
    if ((status = cholesky(normal, nodes)) != HIFLOC_OK)
        return status;

    for (size_t p = 0; p < points; p++) {
        double column[HIFLOC_MAX_NODES] = {0};
        const size_t k = design_row(x[p], breakpoints, segments, degree, weight);
        for (size_t i = 0; i <= step; i++)
            column[k * step + i] = weight[i];
        substitute(normal, nodes, column);
        for (size_t i = 0; i < nodes; i++)
            pinv[i * points + p] = (float)column[i];
    }
    return HIFLOC_OK;
}

static void plain_solve(const float *pinv, size_t nodes, size_t points, const float *y, size_t rows,
                        float *node_values)
{
    for (size_t row = 0; row < rows; row++) {
        for (size_t i = 0; i < nodes; i++) {
            float sum = 0.0f;
            for (size_t p = 0; p < points; p++)
                sum += pinv[i * points + p] * y[row * points + p];
            node_values[row * nodes + i] = sum;
        }
    }
}

static hifloc_status solve(int use_vector, const float *pinv, size_t nodes, size_t points,
                           const float *y, size_t rows, float *node_values)
{
    if (!pinv || !y || !node_values || nodes < 2 || points < nodes)
        return HIFLOC_BAD_ARGUMENT;
    if (use_vector && points >= HIFLOC_LANES)
        hifloc_vector_solve(pinv, nodes, points, y, rows, node_values);
    else
        plain_solve(pinv, nodes, points, y, rows, node_values);
    int is_finite = 1;
    for (size_t k = 0; k < rows * nodes; k++)
        is_finite &= fabsf(node_values[k]) <= FLT_MAX;
    return is_finite ? HIFLOC_OK : HIFLOC_NOT_FINITE;
}

hifloc_status hifloc_fit_solve(const float *pinv, size_t nodes, size_t points, const float *y,
                               size_t rows, float *node_values)
{
    return solve(hifloc_has_vector(), pinv, nodes, points, y, rows, node_values);
}

hifloc_status hifloc_fit_solve_plain(const float *pinv, size_t nodes, size_t points, const float *y,
                                     size_t rows, float *node_values)
{
    return solve(0, pinv, nodes, points, y, rows, node_values);
}

hifloc_status hifloc_fit_coefficients(const float *node_values, size_t rows,
                                      const double *breakpoints, size_t segments, int degree,
                                      double *coefficients)
{
    const hifloc_status status = check_shape(breakpoints, segments, degree);
    if (status != HIFLOC_OK)
        return status;
    if (!node_values || !coefficients)
        return HIFLOC_BAD_ARGUMENT;
    const size_t step = (size_t)degree, width = step * segments;
    for (size_t row = 0; row < rows; row++) {
        for (size_t k = 0; k < segments; k++) {
            const float *y = node_values + row * (width + 1) + k * step;
            double *out = coefficients + row * width + k * step;
            const double span = breakpoints[k + 1] - breakpoints[k];
            const double chord = ((double)y[step] - y[0]) / span;
            if (degree == 1) {
                out[0] = chord;
            } else {
                out[0] = 2.0 * ((double)y[0] - 2.0 * y[1] + y[2]) / (span * span);
                out[1] = chord - out[0] * (breakpoints[k] + breakpoints[k + 1]);
            }
            if (!isfinite(out[step - 1]))
                return HIFLOC_NOT_FINITE;
        }
    }
    return HIFLOC_OK;
}
