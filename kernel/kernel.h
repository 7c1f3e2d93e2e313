/* What popsolve/sdp/blocks.py, hankel.py and cholesky.py do in NumPy, for thousands of small blocks. */

#include <stddef.h>

typedef ptrdiff_t Index;

#define LARGEST 22 /* lines of a block */
#define WIDEST 200 /* diagonals of a band below the main one */

/* Stacks hold `count` matrices of n by n, and `lam` n numbers for each. blocks.py gives the formulas. */
void congruence(Index count, int n, const double *q, const double *x, int transposed, double *out);
void symmetrise(Index count, int n, double *x);
void gram(Index count, int n, const double *q, const double *lam, int transposed, double *out);
void centre(Index count, int n, const double *lam, double mu, const double *ds, const double *dz, double *out);
double descent(Index count, int n, const double *lam, const double *direction, double known);
int rescale(Index count, int n, const double *lam, const double *ds, const double *dz, const double *r,
            const double *q, double *new_r, double *new_q, double *new_lam);

/* Sparse rows: those of row k run from starts[k] to starts[k + 1]. Each entry has two indices and a weight. */
typedef struct {
    Index rows;
    const Index *starts, *first, *second;
    const double *weights;
} Sums;

int add_schur(int n, const double *w, Sums pairs, Sums terms, Index row_step, Index column_step, double *values);

int factor_band(Index m, Index width, double *band);
void solve_band(Index m, Index width, const double *band, double *x);
