"""Records of individual lives: one for each spell in which a life was observed."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.errors import Invalid


@dataclass(frozen=True)
class Category:
    """A column of words. `names` are distinct and sorted, and a record's code is its place among them."""

    names: list[str]
    codes: IntArray

    @classmethod
    def of(cls, values: list[str]) -> "Category":
        names, codes = np.unique(values, return_inverse=True)
        return cls(names.tolist(), codes)


@dataclass(frozen=True)
class LifeRecords:
    """Records of lives, by column. Arrays run over records, which are taken to be consistent: a life has one
    sex, one birth, and no spell after its death.

    Where `dated`, `born`, `entry` and `exit` are day numbers, both ends count, and the exit of a life that
    is still observed is infinite. Otherwise `entry` and `exit` are exact ages, and `born` is a decimal
    year, or None where the calendar is unknown.
    """

    life: IntArray
    """The same for all the records of one life, and counted from 0."""
    sex: Category
    key: Category
    """Each record's key among a study's bases."""
    dated: bool
    born: FloatArray | None
    entry: FloatArray
    exit: FloatArray
    died: BoolArray
    amount: FloatArray | None
    columns: Mapping[str, Category]
    """The others, to group by."""
    extract_date: date | None = None
    deaths_only: bool = False
    """Whether this is a list of deaths, with no entries. Each record then begins on the day of its death."""

    def __len__(self) -> int:
        return len(self.life)

    def require_exposure(self, what: str, field: str) -> None:
        if self.deaths_only:
            detail = (
                f"{what} needs exposure, and these records are a list of deaths alone, which has none. "
                "Upload the survivors too, with every life's entry_date, or send the list to "
                "/v1/plateau-studies with sampling set to deaths_between."
            )
            raise Invalid("exposure_needed", detail, field=field)
