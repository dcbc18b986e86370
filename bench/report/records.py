"""Reads pytest-benchmark's JSON files."""

from __future__ import annotations

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Case:
    group: str
    series: str
    label: str
    seconds: float  # Of the fastest round.
    units: int
    x: float | None = None
    peak: float | None = None  # MB.
    added: float | None = None
    samples: int | None = None
    steps: int | None = None
    threads: int = 1
    rank: int | None = None
    stored: int | None = None
    flops: float | None = None  # Per unit.
    finding: str = ""
    likelihood: float | None = None

    @property
    def microseconds(self) -> float:
        """Per unit."""
        return 1e6 * self.seconds / self.units


@dataclass(frozen=True)
class Results:
    machine: dict[str, Any]
    cases: list[Case]

    def series(self, group: str) -> dict[str, list[Case]]:
        """The group's cases by series, in the order run."""
        found: dict[str, list[Case]] = {}
        for case in self.cases:
            if case.group == group:
                found.setdefault(case.series, []).append(case)
        return found

    def group(self, group: str) -> list[Case]:
        return [case for cases in self.series(group).values() for case in cases]

    @property
    def flop_rate(self) -> float:
        """Operations per microsecond of the best single-thread matrix product."""
        return max(1 / case.microseconds for case in self.group("matrix product"))

    def limit(self, case: Case) -> float | None:
        """Microseconds per unit if the case's arithmetic ran at that rate on each of its threads."""
        return case.flops and case.flops / (self.flop_rate * case.threads)


def read(files: list[Path]) -> Results:
    records = [json.loads(file.read_text(encoding="utf-8")) for file in files]
    entries = [entry for record in records for entry in record["benchmarks"]]
    cases = [Case(group=entry["group"], seconds=entry["stats"]["min"], **entry["extra_info"]) for entry in entries]
    return Results(records[0]["machine_info"], cases)
