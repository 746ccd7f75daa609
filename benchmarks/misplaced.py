"""False alarms and power of the check for misplaced deaths: python -m benchmarks.misplaced FOLDER_OF_HMD."""

import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lifetail.arrays import FloatArray, IntArray
from lifetail.models.misplaced import misplaced
from lifetail.models.outliers import CRISIS_YEARS
from lifetail.observed.dataset import Series
from lifetail.readers.datasets.assembling import assemble
from lifetail.readers.datasets.counts import read_counts
from lifetail.readers.layout.table import read_layout
from lifetail.readers.source import Hints, Source
from lifetail.settings import Settings
from lifetail.spans import Span

FAULTS = ("40% more at 55-64", "20% of 70-74 at 75-79", "none at 80", "all one age up", "all five ages up")


def populations(folder: Path) -> Iterator[tuple[str, Series]]:
    for one in sorted(path for path in folder.iterdir() if path.is_dir()):
        files = []
        for part in ("deaths", "exposures"):
            content = (one / f"{part.title()}_1x1.txt").read_bytes()
            source = Source(part, part, content, Hints(), Settings())
            files.append(read_counts(read_layout(source, None, "sheet"), part, None, None))
        data = assemble(files, Settings()).dataset
        yield from ((f"{one.name} {sex}", data.series(sex)) for sex in data.sexes)


def damaged(deaths: FloatArray, fault: int) -> FloatArray:
    """Of one year's deaths by age from 0."""
    wrong = deaths.copy()
    if fault == 0:
        wrong[55:65] *= 1.4
    elif fault == 1:
        wrong[70:80] += 0.2 * np.append(-deaths[70:75], deaths[70:75])
    elif fault == 2:
        wrong[80:82] = 0, deaths[80] + deaths[81]
    else:
        wrong = np.roll(deaths, 1 if fault == 3 else 5)
    return wrong


def years_found(series: Series, deaths: FloatArray, ages: Span, years: IntArray) -> set[int]:
    cells = np.ix_(ages.values(), years - series.years[0])
    return {one.year for one in misplaced(ages.values(), years, deaths[cells], series.counts()[1][cells])}


def main(folder: Path) -> None:
    tried: Counter[str] = Counter()
    warned: Counter[str] = Counter()
    for name, series in populations(folder):
        deaths, last = series.counts()[0], len(series.years)
        sound = [("whole datasets", Span(0, 109), series.years)]
        for ages, length, step in ((Span(55, 95), 30, 2), (Span(20, 99), 30, 5), (Span(55, 95), 10, 5)):
            ends = range(last, length - 1, -step)
            sound += [(f"{length} years at {ages}", ages, series.years[e - length : e]) for e in ends]
        for kind, ages, years in sound:
            tried[kind] += 1
            if found := years_found(series, deaths, ages, years):
                warned[kind] += 1
                print(f"false alarm: {name}, {kind} to {years[-1]}: {sorted(found)}")
        years = np.setdiff1d(series.years[-30:], CRISIS_YEARS)
        for fault, label in enumerate(() if "total" in name else FAULTS):
            for place, year in (("last", years[-1]), ("middle", years[14])):
                wrong, column = deaths.copy(), year - series.years[0]
                wrong[:, column] = damaged(deaths[:, column], fault)
                kind = f"{label}, {place} year{', Iceland' * name.startswith('ISL')}"
                tried[kind] += 1
                warned[kind] += year in years_found(series, wrong, Span(55, 95), years)
    for kind, count in tried.items():
        print(f"{kind}: {warned[kind]} of {count} warned")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
