"""Loading a worker's libraries, which is most of a small run."""

from __future__ import annotations

import sys
from importlib import import_module, util
from types import ModuleType

from popsolve import collector

# SciPy copies every name of NumPy, and so would load these: a tenth of the start-up.
_SELDOM_USED = ("f2py", "testing", "polynomial", "ctypeslib")


def load(module: str) -> ModuleType:
    with collector.paused():  # loading makes many objects, and no garbage
        numpy = import_module("numpy")
        for name in _SELDOM_USED:
            spec = None if f"numpy.{name}" in sys.modules else util.find_spec(f"numpy.{name}")
            if spec and spec.loader:
                spec.loader = util.LazyLoader(spec.loader)
                sys.modules[spec.name] = part = util.module_from_spec(spec)
                spec.loader.exec_module(part)
                setattr(numpy, name, part)
        return import_module(module)
