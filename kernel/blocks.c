/* Nesterov-Todd scaling and step lengths on stacks of small blocks. */

#include "lanes.h"

#define MOST_SWEEPS 30
#define ORTHOGONAL 1e-15 /* the cosine that a sweep may leave between two rows */
#define STEP_PRECISION 1e-5

typedef Lanes Matrix[LARGEST * LARGEST];
typedef Lanes Vector[LARGEST];

VECTORISED INLINE void transpose(int n, Lanes *a) {
    FOR(i, n) FOR(j, i) {
        Lanes x = a[i * n + j];
        a[i * n + j] = a[j * n + i], a[j * n + i] = x;
    }
}

VECTORISED INLINE void mirror(int n, Lanes *a) { FOR(i, n) FOR(j, i) a[j * n + i] = a[i * n + j]; }

VECTORISED INLINE Lanes dot(int n, const Lanes *a, const Lanes *b) {
    Lanes sum = all(0);
    FOR(k, n) sum += a[k] * b[k];
    return sum;
}

/* out = a b', or its lower triangle. Two rows by two halve the loads; at an odd size the last line is done twice. */
VECTORISED static void multiply(int n, const Lanes *a, const Lanes *b, int lower, Lanes *restrict out) {
    for (int i = 0; i < n; i += 2) {
        int i2 = i + 1 < n ? i + 1 : i;
        for (int j = 0; j < (lower ? i + 1 : n); j += 2) {
            int j2 = j + 1 < n ? j + 1 : j;
            const Lanes *a1 = a + i * n, *a2 = a + i2 * n, *b1 = b + j * n, *b2 = b + j2 * n;
            Lanes s11 = all(0), s12 = s11, s21 = s11, s22 = s11;
            FOR(k, n) s11 += a1[k] * b1[k], s12 += a1[k] * b2[k], s21 += a2[k] * b1[k], s22 += a2[k] * b2[k];
            out[i * n + j] = s11, out[i * n + j2] = s12, out[i2 * n + j] = s21, out[i2 * n + j2] = s22;
        }
    }
}

/* The lower factor of a + diag(shift), with zeros above. Gives the lanes in which there is none. */
VECTORISED static Mask cholesky(int n, const Lanes *a, const Lanes *shift, Lanes *restrict l) {
    Mask failed = {0};
    FOR(j, n) {
        Lanes pivot = a[j * n + j] + shift[j] - dot(j, l + j * n, l + j * n);
        failed |= ~(Mask)(pivot > all(0));
        Lanes inverse = 1 / (l[j * n + j] = root(pivot));
        for (int i = j + 1; i < n; i++) {
            l[i * n + j] = (a[i * n + j] - dot(j, l + i * n, l + j * n)) * inverse;
            l[j * n + i] = all(0);
        }
    }
    return failed;
}

VECTORISED void congruence(Index count, int n, const double *q, const double *x, int transposed, double *out) {
    Matrix a, b, c;
    for (Index first = 0; first < count; first += LANES) {
        Batch these = batch(first, count);
        load(these, n * n, q, a), load(these, n * n, x, b);
        if (transposed) transpose(n, a);
        multiply(n, a, b, 0, c), multiply(n, c, a, 1, b), mirror(n, b);
        store(these, n * n, b, out);
    }
}

void symmetrise(Index count, int n, double *x) {
    for (double *a = x; a < x + count * n * n; a += n * n)
        FOR(i, n) FOR(j, i) a[i * n + j] = a[j * n + i] = (a[i * n + j] + a[j * n + i]) / 2;
}

VECTORISED void gram(Index count, int n, const double *q, const double *lam, int transposed, double *out) {
    Matrix a, b, c;
    Vector d;
    for (Index first = 0; first < count; first += LANES) {
        Batch these = batch(first, count);
        load(these, n * n, q, a), load(these, n, lam, d);
        if (transposed) transpose(n, a);
        FOR(i, n) FOR(j, n) b[i * n + j] = a[i * n + j] * d[j];
        multiply(n, a, b, 1, c), mirror(n, c);
        store(these, n * n, c, out);
    }
}

VECTORISED void centre(Index count, int n, const double *lam, double mu, const double *ds, const double *dz,
                       double *out) {
    Matrix a, b, c;
    Vector d;
    for (Index first = 0; first < count; first += LANES) {
        Batch these = batch(first, count);
        load(these, n * n, ds, a), load(these, n * n, dz, b), load(these, n, lam, d);
        multiply(n, a, b, 0, c);
        FOR(i, n) {
            FOR(j, i) a[i * n + j] = a[j * n + i] = -(c[i * n + j] + c[j * n + i]) / (d[i] + d[j]);
            a[i * n + i] = (mu - c[i * n + i]) / d[i] - d[i];
        }
        store(these, n * n, a, out);
    }
}

/* Whether direction + t diag(lam) is positive definite in every lane. */
VECTORISED static int inside(int n, const Lanes *direction, const Lanes *lam, double t) {
    Matrix factor;
    Vector shift;
    FOR(i, n) shift[i] = t * lam[i];
    return !any(cholesky(n, direction, shift, factor));
}

/* One factorisation clears nearly every block. The few that set a new record are bisected. */
VECTORISED double descent(Index count, int n, const double *lam, const double *direction, double known) {
    Matrix a;
    Vector d;
    for (Index first = 0; first < count; first += LANES) {
        Batch these = batch(first, count);
        load(these, n * n, direction, a), load(these, n, lam, d);
        if (inside(n, a, d, known)) continue;
        double low = known, factor = 1 + 16 * STEP_PRECISION;
        for (known *= factor; !inside(n, a, d, known); known *= factor) {
            if (!(known > 0 && known < 1e100)) return INFINITY;
            low = known, factor = fmin(factor * factor * factor * factor, 1e3);
        }
        while (known > low * (1 + STEP_PRECISION)) {
            double middle = sqrt(low * known);
            *(inside(n, a, d, middle) ? &known : &low) = middle;
        }
    }
    return known;
}

/* Jacobi's rotations until the rows are orthogonal. Rows meet as in a tournament, so a round's steps can overlap. */
VECTORISED static void orthogonalise(int n, Lanes *g) {
    int players = n + n % 2, left[LARGEST], right[LARGEST];
    Vector squares, cosines, sines;
    FOR(sweep, MOST_SWEEPS) {
        Mask unsettled = {0};
        FOR(i, n) squares[i] = dot(n, g + i * n, g + i * n);
        FOR(round, players - 1) {
            int games = 0;
            for (int k = n % 2; k < players / 2; k++, games++) {
                int up = round + k, down = round - k;
                left[games] = k ? (up < players - 1 ? up : up - players + 1) : players - 1;
                right[games] = down < 0 ? down + players - 1 : down;
            }
            FOR(k, games) sines[k] = dot(n, g + left[k] * n, g + right[k] * n);
            FOR(k, games) {
                Lanes p = squares[left[k]], q = squares[right[k]], overlap = sines[k], half = (q - p) * 0.5;
                Lanes sum = magnitude(half) + root(half * half + overlap * overlap) + 1e-300;
                Lanes tangent = choose((Mask)(half < all(0)), -overlap, overlap) / sum, moved = tangent * overlap;
                cosines[k] = 1 / root(1 + tangent * tangent), sines[k] = tangent * cosines[k];
                squares[left[k]] = p - moved, squares[right[k]] = q + moved;
                /* A rotation spoils the other pairs by about its angle times the cosine that it removes. */
                Lanes spoilt = larger(moved * moved, overlap * overlap * ORTHOGONAL);
                unsettled |= (Mask)(spoilt > ORTHOGONAL * ORTHOGONAL * p * q);
            }
            FOR(k, games) {
                Lanes *a = g + left[k] * n, *b = g + right[k] * n, c = cosines[k], s = sines[k];
                FOR(j, n) {
                    Lanes x = a[j], y = b[j];
                    a[j] = c * x - s * y, b[j] = s * x + c * y;
                }
            }
        }
        if (!any(unsettled)) return;
    }
}

/* With S = L L', Z = M M' and L' M = V diag(lam) U':  Q <- lam^(-1/2) U' M' Q  and  R <- R inv(M') U lam^(1/2). */
VECTORISED int rescale(Index count, int n, const double *lam, const double *ds, const double *dz, const double *r,
                       const double *q, double *new_r, double *new_q, double *new_lam) {
    Matrix a, l, m, g;
    Vector d, inverses;
    for (Index first = 0; first < count; first += LANES) {
        Batch these = batch(first, count);
        load(these, n, lam, d), load(these, n * n, ds, a), load(these, n * n, dz, g);
        if (any(cholesky(n, a, d, l) | cholesky(n, g, d, m))) return 0;
        memcpy(a, m, sizeof(Lanes) * n * n), transpose(n, a), transpose(n, l);
        multiply(n, l, a, 0, g);
        orthogonalise(n, g);
        FOR(i, n) {
            d[i] = root(dot(n, g + i * n, g + i * n));
            if (any(~(Mask)(d[i] > all(0)))) return 0;
            Lanes factor = 1 / (d[i] * root(d[i]));
            FOR(j, n) g[i * n + j] *= factor;
            inverses[i] = 1 / m[i * n + i];
        }
        store(these, n, d, new_lam);
        for (int j = n - 1; j >= 0; j--) FOR(i, n) {
            Lanes known = dot(n - j - 1, a + j * n + j + 1, l + i * n + j + 1);
            l[i * n + j] = (g[i * n + j] * d[i] - known) * inverses[j];
        }
        multiply(n, g, m, 0, a);
        load(these, n * n, q, g), transpose(n, g), multiply(n, a, g, 0, m), store(these, n * n, m, new_q);
        load(these, n * n, r, g), multiply(n, g, l, 0, m), store(these, n * n, m, new_r);
    }
    return 1;
}
