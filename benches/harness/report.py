"""Figures beside their targets, as Markdown."""

import operator
import platform
import re
from pathlib import Path
from typing import TypedDict

from .processes import CORES

RELATIONS = {"≥": operator.ge, "≤": operator.le, "<": operator.lt}


class Figure(TypedDict):
    measure: str
    value: float
    unit: str
    target: str
    met: bool | None
    detail: str


def figure(measure: str, value: float, unit: str, target: tuple[str, float] | None = None, detail: str = "") -> Figure:
    wording = f"{target[0]} {target[1]:,.0f}{unit}" if target else ""
    met = RELATIONS[target[0]](value, target[1]) if target else None
    return Figure(measure=measure, value=value, unit=unit, target=wording, met=met, detail=detail)


def number(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.2f}" if value < 10 else f"{value:.1f}"


def share(measure: str, rate: float, reference: float, percent: float) -> Figure:
    detail = f"{number(rate)} against {number(reference)} a second"
    return figure(measure, 100 * rate / reference, "%", ("≥", percent), detail)


def table(figures: list[Figure]) -> str:
    lines = ["| Measure | Figure | Target | Met | From |", "|---|---|---|---|---|"]
    for row in figures:
        met = {True: "yes", False: "**no**", None: ""}[row["met"]]
        cells = [row["measure"], number(row["value"]) + row["unit"], row["target"], met, row["detail"]]
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def machine(postgres_version: str) -> str:
    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()) or [platform.machine()]
    memory = int(Path("/proc/meminfo").read_text().split()[1]) / 2**20
    return f"{CORES} cores of {models[0]}, {memory:.0f} GiB, Linux {platform.release()}, PostgreSQL {postgres_version}"
