"""The SDP in the formats of other solvers."""

from __future__ import annotations

import io

import numpy as np
from scipy import sparse

from popsolve.sdp.lmi import Lmi


def sdpa_text(lmi: Lmi, comment: str) -> str:
    """SDPA's sparse format: minimise c'x with sum x_k F_k - F_0 PSD. Linear rows form one diagonal block."""
    if lmi.m == 0:  # the format needs an unknown and a block: minimise x with x >= 0
        return f"* {comment}\n1\n1\n-1\n1\n1 1 1 1 1\n"
    sizes: list[int] = []
    places = []
    for count, size in lmi.stacks:
        block, i, j = np.indices((count, size, size)).reshape(3, -1) + 1
        places.append(np.array([0 * block + 1, block, block] if size == 1 else [len(sizes) + block, i, j]))
        sizes += [-count] if size == 1 else [size] * count
    where = np.concatenate(places, axis=1)
    upper = np.flatnonzero(where[1] <= where[2])
    table = sparse.hstack([-lmi.constant[upper, None], lmi.matrix[lmi.index[upper]]], "csc").tocoo()
    entries = zip(table.col.tolist(), *where[:, upper[table.row]].tolist(), table.data.tolist(), strict=True)
    head = [
        f"* {comment}",
        str(lmi.m),
        str(len(sizes)),
        " ".join(map(str, sizes)),
        " ".join(map(repr, lmi.cost.tolist())),
    ]
    return "\n".join([*head, *(f"{k} {b} {i} {j} {value!r}" for k, b, i, j, value in entries), ""])


def sedumi_bytes(lmi: Lmi, extras: dict[str, float]) -> bytes:
    """A MATLAB file for `sedumi(A, b, c, K)`: maximise b'y with c - A'y in the cone K."""
    from scipy.io import savemat

    cone = {
        "f": 0.0,
        "l": float(sum(count for count, size in lmi.stacks if size == 1)),
        "s": np.array([size for count, size in lmi.stacks if size > 1 for _ in range(count)], dtype=float),
    }
    data = {"A": sparse.csc_matrix(-lmi.matrix[lmi.index].T), "b": -lmi.cost[:, None], "c": lmi.constant[:, None]}
    stream = io.BytesIO()
    savemat(stream, {**data, "K": cone, **extras}, do_compression=True)
    return stream.getvalue()
