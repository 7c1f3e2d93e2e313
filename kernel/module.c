/* popsolve.sdp._kernel: checks the arrays, and runs the routines without the interpreter's lock. */

#define Py_LIMITED_API 0x030B0000
#include <Python.h>
#include <string.h>

#include "kernel.h"

#define MOST_ARRAYS 10

/* The arrays of one call. After a first error the others are not opened, and `sound` is 0. */
typedef struct {
    Py_buffer views[MOST_ARRAYS];
    int held, sound, n;
    Index count, length; /* of the first stack, and of the last array */
} Call;

enum { READ = 0, WRITE = PyBUF_WRITABLE };

static void require(Call *call, int condition, const char *what) {
    if (call->sound && !condition) PyErr_SetString(PyExc_ValueError, what), call->sound = 0;
}

static void *array(Call *call, PyObject *object, int access, const char *formats, Py_ssize_t itemsize) {
    Py_buffer *view = call->views + call->held;
    if (!call->sound || PyObject_GetBuffer(object, view, access | PyBUF_C_CONTIGUOUS | PyBUF_FORMAT)) {
        call->sound = 0;
        return NULL;
    }
    call->held++;
    require(call, view->itemsize == itemsize && strchr(formats, view->format[0]), "an array has the wrong type");
    call->length = view->len / itemsize;
    return view->buf;
}

static double *floats(Call *call, PyObject *object, int access) {
    return array(call, object, access, "d", sizeof(double));
}

static double *stack(Call *call, PyObject *object, int access) {
    double *data = floats(call, object, access);
    if (call->sound && call->held == 1) {
        Py_buffer *view = call->views;
        require(call, view->ndim == 3 && view->shape[1] >= 1 && view->shape[1] <= LARGEST, "not a stack of small blocks");
        if (call->sound) call->count = view->shape[0], call->n = (int)view->shape[1];
    }
    require(call, call->length == call->count * call->n * call->n, "the stacks differ in shape");
    return data;
}

static double *diagonals(Call *call, PyObject *object, int access) {
    double *data = floats(call, object, access);
    require(call, call->length == call->count * call->n, "the diagonals do not fit the stack");
    return data;
}

/* Each lies from 0 to `most`. */
static const Index *indices(Call *call, PyObject *object, Index length, Index most) {
    const Index *data = array(call, object, READ, "ilqn", sizeof(Index));
    int inside = call->sound && (length < 0 || call->length == length);
    for (Index k = 0; inside && k < call->length; k++) inside = data[k] >= 0 && data[k] <= most;
    require(call, inside, "an index is out of range");
    return data;
}

static Sums sums(Call *call, PyObject **parts, Index most_first, Index most_second) {
    Sums s = {.weights = floats(call, parts[3], READ)};
    Index length = call->length;
    s.first = indices(call, parts[1], length, most_first), s.second = indices(call, parts[2], length, most_second);
    s.starts = indices(call, parts[0], -1, length), s.rows = call->length - 1;
    return s;
}

#define RUN(call, statement) \
    if ((call).sound) { Py_BEGIN_ALLOW_THREADS statement; Py_END_ALLOW_THREADS } \
    while ((call).held) PyBuffer_Release((call).views + --(call).held); \
    if (!(call).sound) return NULL

static PyObject *py_congruence(PyObject *self, PyObject *args) {
    PyObject *o[3];
    int transposed;
    Call c = {.sound = PyArg_ParseTuple(args, "OOpO", o, o + 1, &transposed, o + 2)};
    double *q = stack(&c, o[0], READ), *x = stack(&c, o[1], READ), *out = stack(&c, o[2], WRITE);
    RUN(c, congruence(c.count, c.n, q, x, transposed, out));
    Py_RETURN_NONE;
}

static PyObject *py_symmetrise(PyObject *self, PyObject *object) {
    Call c = {.sound = 1};
    double *x = stack(&c, object, WRITE);
    RUN(c, symmetrise(c.count, c.n, x));
    Py_RETURN_NONE;
}

static PyObject *py_gram(PyObject *self, PyObject *args) {
    PyObject *o[3];
    int transposed;
    Call c = {.sound = PyArg_ParseTuple(args, "OOpO", o, o + 1, &transposed, o + 2)};
    double *q = stack(&c, o[0], READ), *lam = diagonals(&c, o[1], READ), *out = stack(&c, o[2], WRITE);
    RUN(c, gram(c.count, c.n, q, lam, transposed, out));
    Py_RETURN_NONE;
}

static PyObject *py_centre(PyObject *self, PyObject *args) {
    PyObject *o[4];
    double mu;
    Call c = {.sound = PyArg_ParseTuple(args, "OdOOO", o, &mu, o + 1, o + 2, o + 3)};
    double *ds = stack(&c, o[1], READ), *dz = stack(&c, o[2], READ), *out = stack(&c, o[3], WRITE);
    double *lam = diagonals(&c, o[0], READ);
    RUN(c, centre(c.count, c.n, lam, mu, ds, dz, out));
    Py_RETURN_NONE;
}

static PyObject *py_descent(PyObject *self, PyObject *args) {
    PyObject *o[2];
    double known;
    Call c = {.sound = PyArg_ParseTuple(args, "OOd", o, o + 1, &known)};
    double *direction = stack(&c, o[1], READ), *lam = diagonals(&c, o[0], READ);
    require(&c, c.sound && known > 1e-100, "the search must start above 0");
    RUN(c, known = descent(c.count, c.n, lam, direction, known));
    return PyFloat_FromDouble(known);
}

static PyObject *py_rescale(PyObject *self, PyObject *args) {
    PyObject *o[8];
    int interior = 0;
    Call c = {.sound = PyArg_ParseTuple(args, "OOOOOOOO", o, o + 1, o + 2, o + 3, o + 4, o + 5, o + 6, o + 7)};
    double *ds = stack(&c, o[1], READ), *dz = stack(&c, o[2], READ), *r = stack(&c, o[3], READ);
    double *q = stack(&c, o[4], READ), *new_r = stack(&c, o[5], WRITE), *new_q = stack(&c, o[6], WRITE);
    double *lam = diagonals(&c, o[0], READ), *new_lam = diagonals(&c, o[7], WRITE);
    RUN(c, interior = rescale(c.count, c.n, lam, ds, dz, r, q, new_r, new_q, new_lam));
    return PyBool_FromLong(interior);
}

static PyObject *py_add_schur(PyObject *self, PyObject *args) {
    PyObject *o[10];
    Py_ssize_t classes = 0, row_step = 0, column_step = 0;
    int done = 0;
    Call c = {.sound = PyArg_ParseTuple(args, "On(OOOO)(OOOO)(nn)O", o, &classes, o + 1, o + 2, o + 3, o + 4, o + 5,
                                        o + 6, o + 7, o + 8, &row_step, &column_step, o + 9)};
    double *w = stack(&c, o[0], READ), *values = floats(&c, o[9], WRITE);
    require(&c, row_step > 0 && column_step >= 0 && c.length > 0, "the matrix has no room");
    Index last = c.sound ? (c.length - 1) / (row_step + column_step) : 0;
    Sums pairs = sums(&c, o + 1, c.n * c.n - 1, c.n * c.n - 1), terms = sums(&c, o + 5, classes - 1, last);
    require(&c, pairs.rows == classes * (classes + 1) / 2 && terms.rows == c.count, "the sums do not fit the stack");
    RUN(c, done = add_schur(c.n, w, pairs, terms, row_step, column_step, values));
    if (!done) return PyErr_NoMemory();
    Py_RETURN_NONE;
}

static double *band(Call *call, PyObject *object, int access, Index *width) {
    double *data = floats(call, object, access);
    require(call, call->sound && call->views[0].ndim == 2 && call->views[0].shape[1] > 0, "not a band");
    if (call->sound) call->count = call->views[0].shape[0], *width = call->views[0].shape[1] - 1;
    require(call, *width <= WIDEST, "the band is too wide");
    return data;
}

static PyObject *py_factor_band(PyObject *self, PyObject *object) {
    Call c = {.sound = 1};
    Index width = 0;
    int definite = 0;
    double *values = band(&c, object, WRITE, &width);
    RUN(c, definite = factor_band(c.count, width, values));
    return PyBool_FromLong(definite);
}

static PyObject *py_solve_band(PyObject *self, PyObject *args) {
    PyObject *o[2];
    Call c = {.sound = PyArg_ParseTuple(args, "OO", o, o + 1)};
    Index width = 0;
    double *factor = band(&c, o[0], READ, &width), *x = floats(&c, o[1], WRITE);
    require(&c, c.length == c.count, "the vector does not fit the band");
    RUN(c, solve_band(c.count, width, factor, x));
    Py_RETURN_NONE;
}

static PyMethodDef functions[] = {
    {"congruence", py_congruence, METH_VARARGS, NULL},
    {"symmetrise", py_symmetrise, METH_O, NULL},
    {"gram", py_gram, METH_VARARGS, NULL},
    {"centre", py_centre, METH_VARARGS, NULL},
    {"descent", py_descent, METH_VARARGS, NULL},
    {"rescale", py_rescale, METH_VARARGS, NULL},
    {"add_schur", py_add_schur, METH_VARARGS, NULL},
    {"factor_band", py_factor_band, METH_O, NULL},
    {"solve_band", py_solve_band, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "popsolve.sdp._kernel", .m_methods = functions};

PyMODINIT_FUNC PyInit__kernel(void) {
#ifdef __x86_64__
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) {
        PyErr_SetString(PyExc_ImportError, "the kernel needs a processor with AVX2 and FMA");
        return NULL;
    }
#endif
    PyObject *module = PyModule_Create(&definition);
    if (module && (PyModule_AddIntMacro(module, LARGEST) || PyModule_AddIntMacro(module, WIDEST))) Py_CLEAR(module);
    return module;
}
