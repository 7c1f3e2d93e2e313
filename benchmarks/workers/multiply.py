"""The best rate of a few products of two N x N matrices, at 2 N^3 operations each."""

import json
import sys
import timeit

import numpy as np

if __name__ == "__main__":
    n = int(sys.argv[1])
    a, b, product = np.random.default_rng(0).random((3, n, n))
    seconds = min(timeit.repeat(lambda: np.matmul(a, b, out=product), number=1, repeat=4))
    print(json.dumps({"status": "done", "seconds": seconds, "value": 2 * n**3 / seconds}))
