"""What the sections of one run share: the database, the main site, and the figures so far."""

import shutil
import statistics
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path

from .load import Load, Result
from .postgres import Postgres
from .report import Figure
from .site import Site

ROUNDS = 3


class Bench:
    def __init__(self, cleanup: ExitStack, folder: Path, binaries: Path, seconds: int) -> None:
        self.folder, self.seconds = folder, seconds
        self.tenantry, self.baseline = binaries / "tenantry", binaries / "examples/baseline"
        for program in ("wrk", str(self.tenantry), str(self.baseline)):
            if not shutil.which(program):
                raise SystemExit(f"The benchmark needs {program}.")
        self.postgres = Postgres(cleanup, folder)
        self.figures: list[Figure] = []
        self.runs: dict[str, list[Result]] = {}

    def new_site(self, tenants: int, each: int, *proofs: str) -> Site:
        site = Site(self.tenantry, self.folder, self.postgres, tenants, each)
        site.sign_in(*proofs)
        return site

    @cached_property
    def site(self) -> Site:
        return self.new_site(100, 10, "cookie", "bearer")

    def record(self, name: str, result: Result) -> Result:
        self.runs.setdefault(name, []).append(result)
        return result

    def rate(self, name: str) -> float:
        return statistics.median(run["rate"] for run in self.runs[name])

    def alternate(self, loads: dict[str, Load]) -> None:
        """Takes the loads in turn for several rounds, so that a slow moment of the machine spoils no ratio."""
        for load in loads.values():
            load.run(1, warm_up=0)
        for _ in range(ROUNDS):
            for name, load in loads.items():
                self.record(name, load.run(self.seconds / ROUNDS))
