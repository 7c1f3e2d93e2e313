/* Four blocks at once, one in each lane of a vector: no loop then depends on a block's size being round. */

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "kernel.h"

#define LANES 4
#define INLINE static inline __attribute__((always_inline))
#define FOR(i, end) for (int i = 0; i < (end); i++)

/* module.c refuses to load on an x86 processor that lacks these. */
#ifdef __x86_64__
#define VECTORISED __attribute__((target("avx2,fma")))
#else
#define VECTORISED
#endif

typedef double Lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef int64_t Mask __attribute__((vector_size(8 * LANES), aligned(8)));

VECTORISED INLINE Lanes all(double x) { return (Lanes){x, x, x, x}; }

VECTORISED INLINE int any(Mask m) { return (m[0] | m[1] | m[2] | m[3]) != 0; }

VECTORISED INLINE Lanes choose(Mask m, Lanes yes, Lanes no) { return (Lanes)((m & (Mask)yes) | (~m & (Mask)no)); }

VECTORISED INLINE Lanes magnitude(Lanes x) { return (Lanes)((Mask)x & ~(Mask)all(-0.0)); }

VECTORISED INLINE Lanes larger(Lanes a, Lanes b) { return choose((Mask)(a > b), a, b); }

VECTORISED INLINE double total(Lanes x) { return (x[0] + x[2]) + (x[1] + x[3]); }

VECTORISED INLINE Lanes root(Lanes x) {
#ifdef __x86_64__
    return __builtin_ia32_sqrtpd256(x);
#else
    return (Lanes){sqrt(x[0]), sqrt(x[1]), sqrt(x[2]), sqrt(x[3])};
#endif
}

/* The blocks from `first` on. Past the end of a stack the lanes repeat its last block, and write the same again. */
typedef struct {
    Index block[LANES];
} Batch;

INLINE Batch batch(Index first, Index count) {
    Batch b;
    FOR(l, LANES) b.block[l] = first + l < count ? first + l : count - 1;
    return b;
}

/* The processor's own guesses fail on interleaved and on falling addresses. The place need not be valid. */
INLINE void prefetch(const double *from, Index offset, Index length) {
    for (Index i = 0; i < length; i += 8) __builtin_prefetch((const void *)((uintptr_t)from + 8 * (offset + i)));
}

VECTORISED INLINE void load(Batch b, int length, const double *stack, Lanes *x) {
    const double *p0 = stack + b.block[0] * length, *p1 = stack + b.block[1] * length;
    const double *p2 = stack + b.block[2] * length, *p3 = stack + b.block[3] * length;
    prefetch(p0, 2 * LANES * length, LANES * length);
    FOR(i, length) x[i] = (Lanes){p0[i], p1[i], p2[i], p3[i]};
}

VECTORISED INLINE void store(Batch b, int length, const Lanes *x, double *stack) {
    double *p0 = stack + b.block[0] * length, *p1 = stack + b.block[1] * length;
    double *p2 = stack + b.block[2] * length, *p3 = stack + b.block[3] * length;
    prefetch(p0, 2 * LANES * length, LANES * length);
    FOR(i, length) p0[i] = x[i][0], p1[i] = x[i][1], p2[i] = x[i][2], p3[i] = x[i][3];
}
