"""The compiled kernel. Where it cannot be built the install goes on, and NumPy does its work."""

from glob import glob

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
    py_limited_api=True,
)
setup(ext_modules=[kernel], options={"bdist_wheel": {"py_limited_api": "cp311"}})
