"""Blocks of rows that stand one below another, each labelled by the lines above it."""

from typing import NamedTuple, Self

from lifetail.experience.grid import Sex
from lifetail.readers.cells.labels import DIMENSIONS, heading, parse_year, sex_in, words
from lifetail.readers.cells.sexes import initials


class Block(NamedTuple):
    title: str
    sex: Sex | None = None
    year: tuple[int, int] | None = None

    def below(self, cells: list[str], *, heads: bool = False) -> Self:
        """A short line such as "Males", "Table 2: women" or "Year 2019" labels the rows below it. So does
        a sex in a line of any length that `heads` the header."""
        text = " ".join(filter(None, cells))
        sex, length = sex_in(text), len(text.split())
        if length > (2 if sex == "total" else 50 if heads else 5):
            sex = None
        if len(tokens := words(text)) == 2 and DIMENSIONS.get(tokens[0]) == "sex":
            sex = sex or initials(tokens[1:], tokens[0]).get(tokens[1])
        year = parse_year(text) if sum(map(bool, cells)) == 1 else None
        if (found := heading(text)).plain and found.year and length > 1:
            year = year or (found.year, 0)
        return self._replace(sex=sex or self.sex, year=year or self.year)


def first_block(title: str, above: list[list[str]]) -> Block:
    """Its sex is in the line above the header, or in one such as a pivot table's filter "sex: F"."""
    block = Block(title)
    for cells in above:
        if cells is above[-1] or (heading(cells[0]).dimension == "sex" and sum(map(bool, cells)) == 2):
            block = block.below(cells, heads=True)
    return block._replace(year=None)
