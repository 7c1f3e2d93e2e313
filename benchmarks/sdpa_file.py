"""Reading SDPA's sparse format: minimise c'x with x_1 F_1 + ... + x_m F_m - F_0 PSD."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

import numpy as np
from scipy.sparse import csr_array


@dataclass(frozen=True)
class Header:
    """A negative size is a diagonal block. The user's value is `scale` times the optimum plus `offset`."""

    cost: np.ndarray
    sizes: list[int]
    scale: float = 1.0
    offset: float = 0.0


def read_header(path: Path) -> Header:
    with open(path) as stream:
        return _header(stream)


def read(path: Path) -> tuple[Header, csr_array]:
    """Column k of the matrix is F_k: block after block, each in full, or only its diagonal if it is diagonal."""
    with open(path) as stream:
        header = _header(stream)
        table = np.loadtxt(stream, ndmin=2)
    k, (block, i, j), values = table[:, 0].astype(int), table[:, 1:4].astype(int).T - 1, table[:, 4]
    ends = starts(header.sizes)
    first, width = ends[block], np.maximum(header.sizes, 0)[block]
    rows, mirrored = first + i * width + j, (first + j * width + i)[i != j]
    entries = np.r_[values, values[i != j]], (np.r_[rows, mirrored], np.r_[k, k[i != j]])
    return header, csr_array(entries, shape=(ends[-1], len(header.cost) + 1))


def starts(sizes: list[int]) -> np.ndarray:
    """The first row of each block, then the number of rows."""
    return np.cumsum([0, *(size * size if size > 0 else -size for size in sizes)])


def _header(stream: TextIO) -> Header:
    units: dict[str, float] = {}
    while (line := stream.readline()).startswith(("*", '"')):
        units |= {name: float(number) for name, number in re.findall(r"\b(scale|offset) = (\S+)", line)}
    unknowns, blocks = int(line.split()[0]), int(stream.readline().split()[0])
    sizes, cost = (re.sub("[{}(),]", " ", stream.readline()).split() for _ in range(2))
    return Header(np.array(cost[:unknowns], dtype=float), [int(size) for size in sizes[:blocks]], **units)
