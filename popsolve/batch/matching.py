"""Which row of a baseline belongs to which file."""

from __future__ import annotations

import os
import posixpath
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable

from popsolve.errors import UsageError
from popsolve.report.words import shared_depth

Parts = tuple[str, ...]
Keys = Callable[[str], Iterable[Parts]]


def match(names: list[str], files: list[str], baseline: str) -> dict[str, str]:
    """The name for each file that has one. Stricter rules go first, and an ambiguity is an error, never a guess."""
    folder = os.path.dirname(baseline)
    below_names, below_files = _below_common_folder(names), _below_common_folder(files)
    rules: list[tuple[Keys, Keys]] = [
        (lambda name: [_absolute(name)], lambda file: [_absolute(file)]),
        (lambda name: [_absolute(os.path.join(folder, name))], lambda file: _spellings(_absolute(file))),
        (lambda name: [_parts(name)], lambda file: [s for tail in _tails(_absolute(file)) for s in _spellings(tail)]),
        (lambda name: [below_names[name]], lambda file: [below_files[file]]),  # the whole collection has moved
    ]
    matched: dict[str, str] = {}
    for name_keys, file_keys in rules:
        index: dict[Parts, list[str]] = defaultdict(list)
        for file in files:
            for key in file_keys(file) if file not in matched else ():
                index[key].append(file)
        taken = set(matched.values())
        # A longer path says more, so it chooses first.
        for name in sorted((name for name in names if name not in taken), key=lambda name: -len(_parts(name))):
            candidates = [file for key in name_keys(name) for file in index.get(key, ()) if file not in matched]
            if len(candidates) > 1:
                cause = f"{name} may mean {candidates[0]} or {candidates[1]}: write its folder and extension too"
                raise UsageError(cause, baseline)
            matched |= dict.fromkeys(candidates, name)
    return matched


def _parts(path: str) -> Parts:
    """The same on Windows and macOS, where baselines may have been written."""
    return tuple(posixpath.normpath(unicodedata.normalize("NFKC", path).replace("\\", "/")).split("/"))


def _absolute(path: str) -> Parts:
    return _parts(os.path.abspath(path))


def _tails(parts: Parts) -> list[Parts]:
    return [parts[k:] for k in range(len(parts))]


def _spellings(parts: Parts) -> set[Parts]:
    return {parts, (*parts[:-1], os.path.splitext(parts[-1])[0])}


def _below_common_folder(paths: list[str]) -> dict[str, Parts]:
    parts = {path: _parts(path) for path in paths}
    shared = shared_depth(parts.values())
    return {path: each[shared:] for path, each in parts.items()}
