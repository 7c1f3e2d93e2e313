"""The kernel in C, where the install could build it and POPSOLVE_NO_KERNEL is not set. No proof rests on it."""

import os

try:
    from popsolve.sdp import _kernel as kernel
except ImportError:
    AVAILABLE = False
else:
    AVAILABLE = not os.environ.get("POPSOLVE_NO_KERNEL")

__all__ = ["AVAILABLE", "kernel", "takes"]


def takes(size: int) -> bool:
    """Whether it handles blocks of this size."""
    return AVAILABLE and size <= kernel.LARGEST
