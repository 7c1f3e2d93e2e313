"""What a benchmark run was asked for."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Settings:
    quick: bool
    repeats: int
    timeout: float  # seconds for one process
    memory: float  # GB for one process
    threads: int
    peers: list[str]
    only: str  # a part of the names of the cases to run
    output: Path
    corpus: Path
    min_variables: int
    max_variables: float
    time_limit: float  # seconds for one file of the corpus
    saved: Path | None
    fresh: bool
    release: Path | None  # a folder in which an earlier popsolve is installed

    @property
    def sets(self) -> Path:
        return self.corpus.parent / "sets"

    @property
    def scratch(self) -> Path:
        """For problem files, exported SDPs and what the peers write."""
        return self.output / "files"
