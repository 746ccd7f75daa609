"""Blocks of rows that stand one below another, each labelled by the lines above it."""

from collections.abc import Sequence
from typing import NamedTuple, Self

from lifetail.observed.dataset import Sex
from lifetail.readers.cells.labels import DIMENSIONS, heading, measures_in, parse_year, sex_in, words
from lifetail.readers.cells.sexes import initials


class Block(NamedTuple):
    title: str
    sex: Sex | None = None
    year: tuple[int, int] | None = None
    measure: str = ""
    """The last line that named a measure. It holds for the blocks by year and sex within it."""

    def titled(self, notes: list[list[str]]) -> Self:
        lines = [" ".join(filter(None, note)) for note in notes[-3:]]
        nested = all(map(_labels_a_block, notes[-3:]))
        return self._replace(title=" ".join([self.measure] * (nested and bool(self.measure)) + lines))

    def below(self, cells: list[str], *, heads: bool = False) -> Self:
        """The block that begins below a line of labels. A short line such as "Males", "Table 2: women" or
        "Year 2019" labels the rows below it. So does a sex in a line of any length that `heads` the
        header."""
        text = " ".join(filter(None, cells))
        sex, length = sex_in(text), len(text.split())
        if length > (2 if sex == "total" else 50 if heads else 5):
            sex = None
        if len(tokens := words(text)) == 2 and DIMENSIONS.get(tokens[0]) == "sex":
            sex = sex or initials(tokens[1:], tokens[0]).get(tokens[1])
        year = parse_year(text) if sum(map(bool, cells)) == 1 else None
        if (found := heading(text)).plain and found.year and length > 1:
            year = year or (found.year, 0)
        measure = text if length < 8 and len(set(measures_in(text))) == 1 else self.measure
        return self._replace(sex=sex or self.sex, year=year or self.year, measure=measure)


def _labels_a_block(cells: list[str]) -> bool:
    found = heading(" ".join(filter(None, cells)))
    return found.plain and not found.measure and bool(found.sex or found.year)


def first_block(title: str, above: list[list[str]], body: Sequence[list[str]]) -> Block:
    """The labels of the first block. Its sex is in the line above the header, or in one such as a pivot
    table's filter "sex: F". Where blocks are nested, the lines above the header label it as those further
    down label theirs."""
    block = Block(title)
    for cells in above:
        if cells is above[-1] or (heading(cells[0]).dimension == "sex" and sum(map(bool, cells)) == 2):
            block = block.below(cells, heads=True)
    nested = Block(title)
    for cells in above[-3:]:
        if sum(map(bool, cells)) == 1 and len(words(" ".join(cells))) < 8:
            nested = nested.below(cells)
    later = [
        heading(" ".join(row))
        for row in body
        if 0 < len(row) < 4 and sum(map(bool, row)) == 1 and _labels_a_block(row)
    ]
    sex = nested.sex if any(found.sex for found in later) else None
    year = nested.year if any(found.year for found in later) else None
    return block._replace(sex=block.sex or sex, year=year, measure=nested.measure)
