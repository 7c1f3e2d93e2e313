/* The terms of small blocks in the Schur complement. */

#include <stdlib.h>

#include "lanes.h"

/* Row a (a + 1) / 2 + b of `pairs` gives H[a, b] as a sum of products of two entries of W. Row k of `terms` lists
   those of block k by unknown: its class, the unknown, and the coefficient. Gives 0 if memory runs out. */
VECTORISED int add_schur(int n, const double *w, Sums pairs, Sums terms, Index row_step, Index column_step,
                         double *values) {
    Lanes block[LARGEST * LARGEST], *h = malloc(sizeof(Lanes) * pairs.rows);
    if (!h) return 0;
    for (Index first = 0; first < terms.rows; first += LANES) {
        load(batch(first, terms.rows), n * n, w, block);
        for (Index row = 0, t = 0; row < pairs.rows; row++) {
            Lanes sum = all(0);
            for (; t < pairs.starts[row + 1]; t++)
                sum += pairs.weights[t] * block[pairs.first[t]] * block[pairs.second[t]];
            h[row] = sum;
        }
        for (int lane = 0; lane < LANES && first + lane < terms.rows; lane++) {
            Index end = terms.starts[first + lane + 1];
            for (Index s = terms.starts[first + lane], same = s; s < end; s++) {
                if (terms.second[s] != terms.second[same]) same = s;
                Index a = terms.first[s];
                double *column = values + terms.second[s] * column_step, weight = terms.weights[s];
                for (Index t = same; t < end; t++) {
                    Index b = terms.first[t], high = a > b ? a : b;
                    double entry = h[(high * (high - 1) >> 1) + a + b][lane];
                    column[terms.second[t] * row_step] += weight * terms.weights[t] * entry;
                }
            }
        }
    }
    free(h);
    return 1;
}
