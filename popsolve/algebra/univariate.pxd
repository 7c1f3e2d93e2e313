# What other compiled modules may call. The code is in univariate.py.

cimport cython

@cython.final
cdef class Univariate:
    cdef int kind
    cdef double parameter, lowest, bottom, top, period
    cdef bint is_open
    cdef double[::1] coefficients, poles
    cdef double[:, ::1] turns

    cpdef (double, double) image(self, double low, double high) noexcept
    cpdef (double, double) preimage(self, double low, double high, double least, double most) noexcept
    cdef double value(self, double t) noexcept
    cdef (double, double) at(self, double t) noexcept
    cdef double inverse(self, double y) noexcept
    cdef bint meets(self, double low, double high, double start, double end) noexcept
    cdef bint misses(self, double a, double b, double least, double most) noexcept
    cdef double shaved(self, double end, double other, double least, double most) noexcept
