"""Medians, spreads and ratios, as Markdown."""

from __future__ import annotations

import statistics
from collections.abc import Iterable, Sequence
from dataclasses import dataclass


def number(value: float) -> str:
    """Three significant digits, written out."""
    if abs(value) >= 99.95:
        return f"{float(f'{value:.3g}'):,.0f}"
    return f"{value:.1f}" if abs(value) >= 9.995 else f"{value:.2f}"


def summary(values: Sequence[float], unit: str) -> str:
    """The median, then the least and the greatest."""
    median = f"{number(statistics.median(values))} {unit}"
    if len(values) == 1:
        return median
    return f"{median} ({number(min(values))}–{number(max(values))})"


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(cells) + " |" for cells in lines)


@dataclass(frozen=True)
class Row:
    measure: str
    unit: str
    ours: Sequence[float]
    peer: str = ""
    theirs: Sequence[float] = ()

    def cells(self) -> list[str]:
        start = [self.measure, summary(self.ours, self.unit)]
        if not self.theirs:
            return [*start, "", "", ""]
        ratio = statistics.median(self.ours) / statistics.median(self.theirs)
        return [*start, self.peer, summary(self.theirs, self.unit), f"{number(ratio)} ×"]


def comparison(rows: Iterable[Row]) -> str:
    """Leaves out the columns that no row fills."""
    header = ["Measure", "Zircon", "Beside", "Its figure", "Ratio"]
    columns = [column for column in zip(header, *(row.cells() for row in rows)) if any(column[1:])]
    titles, *lines = zip(*columns)
    return markdown(titles, lines)
