"""Padding earns a certificate no work, and much of it is refused before it is parsed."""

import gzip

import pytest
from certificates import by_hand

from popsolve.formats.statement import stated
from popsolve.verify import fields, proof


def test_millions_of_empty_lists_are_refused(tmp_path):
    path = tmp_path / "lists.json.gz"
    path.write_bytes(gzip.compress(b"[" + b"[]," * (4 << 20) + b"[]]", 1))
    with pytest.raises(fields.Unreadable, match="bloated"):
        fields.load(str(path))


def test_an_unknown_member_earns_no_work(monkeypatch):
    allowances, start = [], proof.Arithmetic
    monkeypatch.setattr(proof, "Arithmetic", lambda work: allowances.append(work) or start(work))
    problem, certificate = by_hand("minimize x; x in [0, 1]", "0")
    for padding in ({}, {"comment": " " * 10**5}):
        with pytest.raises(fields.Invalid, match="no proof"):
            proof.check(stated(problem), certificate | padding)
    assert allowances[0] == allowances[1]
