import pytest

import popsolve
from benchmarks import sdpa_file
from benchmarks.settings import ROOT
from benchmarks.workers import sdp

TEXT = """* scale = 2.0 offset = -1.5e-1
2 = unknowns
2
(-2, 2)
{1.0, 3.0}
0 1 2 2 7
1 1 1 1 1
1 2 1 2 4
2 2 2 2 5
"""


def test_blocks_are_mirrored_and_diagonal_ones_stay_short(tmp_path):
    (tmp_path / "a.dat-s").write_text(TEXT)
    header, matrix = sdpa_file.read(tmp_path / "a.dat-s")
    assert (header.cost.tolist(), header.sizes, header.scale, header.offset) == ([1, 3], [-2, 2], 2, -0.15)
    assert matrix.toarray().T.tolist() == [[0, 7, 0, 0, 0, 0], [1, 0, 0, 4, 4, 0], [0, 0, 0, 0, 0, 5]]


@pytest.mark.parametrize("peer", ["picos", "clarabel"])
def test_a_peer_reaches_the_value_of_the_exported_relaxation(peer, tmp_path):
    pytest.importorskip(peer)
    path = tmp_path / "a.dat-s"
    result = popsolve.solve(popsolve.read(ROOT / "problems/example1.gms"), order=2, export=path)
    header = sdpa_file.read_header(path)
    value = header.scale * sdp.measure(peer, path, 1)["value"] + header.offset
    assert value == pytest.approx(result.relaxation.value, abs=1e-5)
