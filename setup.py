"""The compiled parts. Where they cannot be built the install goes on, and Python and NumPy do their work."""

from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup

kernel = Extension(
    "popsolve.sdp._kernel",
    sorted(glob("kernel/*.c")),
    depends=sorted(glob("kernel/*.h")),
    extra_compile_args=[
        "-O3",
        "-funroll-loops",
        "-ffp-contract=fast",
        "-fno-math-errno",
        "-fvisibility=hidden",
        "-Wno-psabi",
    ],
    optional=True,
)

# Plain Python modules with types that Cython reads.
LOOPS = [
    "popsolve.algebra.fill",
    "popsolve.algebra.sweeps",
    "popsolve.algebra.univariate",
    "popsolve.bounds.intervals.fbbt",
]
loops = cythonize(
    [
        Extension(name, [name.replace(".", "/") + ".py"], extra_compile_args=["-O2", "-g0", "-fno-math-errno"])
        for name in LOOPS
    ],
    build_dir="build/cython",
    quiet=True,
    compiler_directives={
        "language_level": 3,
        "boundscheck": False,
        "wraparound": False,
        "initializedcheck": False,
        "cdivision": True,
        "infer_types": True,
    },
)
for extension in loops:
    extension.optional = True

setup(ext_modules=[kernel, *loops])
