/* L D L' of a narrow band, on which LAPACK spends its time in calls. Entry (i, j) is at j * width + i.

   Columns go four at a time, but for the last few, where a vector would reach past the matrix. */

#include "lanes.h"

#define AHEAD 1024 /* entries */
#define AT(pointer) (*(Lanes *)(pointer))

INLINE Index below(Index j, Index m, Index width) { return j + width < m ? width : m - 1 - j; }

INLINE Index in_fours(Index m, Index width) {
    Index safe = m - width - 2 * LANES;
    return width < LANES || safe < 0 ? 0 : safe - safe % LANES;
}

/* Four entries of a column from the i-th below its diagonal, with zeros outside the band. */
VECTORISED INLINE Lanes entries(const double *column, Index i, Index width) {
    if (i + LANES - 1 <= width) return AT(column + i);
    return choose((Mask){0, 1, 2, 3} <= width - i, AT(column + i), all(0));
}

/* Eliminate a column from the `reach` next ones. It is left with 1 / D on the diagonal, and with L D below. */
VECTORISED INLINE int eliminate(double *column, Index length, Index reach, Index width) {
    if (!(column[0] > 0)) return 0;
    column[0] = 1 / column[0];
    for (Index k = 1; k <= reach; k++) {
        double factor = column[k] * column[0], *target = column + k * width;
        Index i = k;
        for (; i + LANES - 1 <= length; i += LANES) AT(target + i) -= factor * AT(column + i);
        for (; i <= length; i++) target[i] -= factor * column[i];
    }
    return 1;
}

/* Gives 0 if the matrix is not positive definite. */
VECTORISED int factor_band(Index m, Index width, double *band) {
    double panel[LANES][WIDEST + 3 * LANES] = {{0}}, inverses[LANES];
    Index j = 0;
    for (; j < in_fours(m, width); j += LANES) {
        Index last = width + LANES - 1;
        prefetch(band, (j + width) * (width + 1) + AHEAD, LANES * (width + 1));
        FOR(c, LANES) {
            double *column = band + (j + c) * (width + 1);
            if (!eliminate(column, width, LANES - 1 - c, width)) return 0;
            inverses[c] = column[0];
            memcpy(panel[c] + c, column, sizeof(double) * (width + 1));
        }
        /* Few columns of a chain fill the band. */
        while (last >= LANES && !panel[3][last] && !panel[2][last] && !panel[1][last] && !panel[0][last]) last--;
        for (Index k = LANES; k <= last; k++) {
            double f0 = panel[0][k] * inverses[0], f1 = panel[1][k] * inverses[1];
            double f2 = panel[2][k] * inverses[2], f3 = panel[3][k] * inverses[3], *target = band + (j + k) * width + j;
            for (Index i = k; i <= last; i += LANES)
                AT(target + i) -= (f0 * AT(panel[0] + i) + f1 * AT(panel[1] + i)) +
                                  (f2 * AT(panel[2] + i) + f3 * AT(panel[3] + i));
        }
    }
    for (; j < m; j++)
        if (!eliminate(band + j * (width + 1), below(j, m, width), below(j, m, width), width)) return 0;
    return 1;
}

VECTORISED INLINE void forward(const double *column, Index length, double *x) {
    double known = x[0] * column[0];
    for (Index i = 1; i <= length; i++) x[i] -= known * column[i];
}

VECTORISED INLINE void backward(const double *column, Index length, double *x) {
    double sum = x[0];
    for (Index i = length; i > 0; i--) sum -= column[i] * x[i];
    x[0] = sum * column[0];
}

VECTORISED void solve_band(Index m, Index width, const double *band, double *x) {
    Index step = width + 1, j = 0;
    for (; j < in_fours(m, width); j += LANES) {
        const double *a = band + j * step, *b = a + step, *c = b + step, *d = c + step;
        prefetch(a, AHEAD, LANES * step);
        forward(a, 3, x + j), forward(b, 2, x + j + 1), forward(c, 1, x + j + 2);
        double ya = x[j] * a[0], yb = x[j + 1] * b[0], yc = x[j + 2] * c[0], yd = x[j + 3] * d[0];
        for (Index i = LANES; i < width + LANES; i += LANES)
            AT(x + j + i) -= (ya * entries(a, i, width) + yb * entries(b, i - 1, width)) +
                             (yc * entries(c, i - 2, width) + yd * entries(d, i - 3, width));
    }
    for (; j < m; j++) forward(band + j * step, below(j, m, width), x + j);
    while (j > in_fours(m, width)) j--, backward(band + j * step, below(j, m, width), x + j);
    while ((j -= LANES) >= 0) {
        const double *a = band + j * step, *b = a + step, *c = b + step, *d = c + step;
        prefetch(a, -AHEAD, LANES * step);
        Lanes sa = all(0), sb = sa, sc = sa, sd = sa;
        for (Index i = (width + LANES - 1) / LANES * LANES; i >= LANES; i -= LANES) {
            Lanes known = AT(x + j + i);
            sa += entries(a, i, width) * known, sb += entries(b, i - 1, width) * known;
            sc += entries(c, i - 2, width) * known, sd += entries(d, i - 3, width) * known;
        }
        double y[LANES] = {x[j] - total(sa), x[j + 1] - total(sb), x[j + 2] - total(sc), x[j + 3] - total(sd)};
        backward(d, 0, y + 3), backward(c, 1, y + 2), backward(b, 2, y + 1), backward(a, 3, y);
        AT(x + j) = (Lanes){y[0], y[1], y[2], y[3]};
    }
}
