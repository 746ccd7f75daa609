"""Columns of policies placed on their bases, with a Python object for each distinct life only."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from math import nan

import numpy as np

from lifetail.arrays import FloatArray, IntArray, Struct, distinct
from lifetail.bases.basis import Basis
from lifetail.days import day_number
from lifetail.pricing.alive import PLACE
from lifetail.pricing.batch import Batch
from lifetail.pricing.dates import ages_on, decimal_year, decimal_years
from lifetail.pricing.lives import DEAD, PlacedLife
from lifetail.pricing.schedule import fill_schedules
from lifetail.pricing.trials import Couple

NOBODY, DECEASED = -1, -2
LIFE = np.dtype(
    [
        ("basis", np.int64),  # its place among the book's bases, NOBODY or DECEASED
        ("age", float),  # NaN where it has a date of birth; once placed, with its rating
        ("date_of_birth", float),
        ("age_rating", float),
        ("mortality_multiplier", float),
        ("select_duration", np.int64),  # -1 for none
        ("birth", float),  # once placed: the decimal year whose rates it takes
        ("unborn", bool),
    ],
    align=True,
)


@dataclass(frozen=True)
class PlacedBook:
    """`policies` are `POLICY` records with their schedules, and `lives` are `LIFE` records, (2, policies)."""

    policies: Struct
    lives: Struct
    bases: Sequence[Basis]

    @classmethod
    def on(cls, day: date | None, policies: Struct, lives: Struct, bases: Sequence[Basis]) -> "PlacedBook":
        """Fills in the records, as `write_policy` and `place_life` do for one. It refuses nothing."""
        fill_schedules(policies, day_number(day) if day else nan)
        births = np.where(lives["basis"] >= 0, (decimal_year(day) if day else 0.0) - lives["age"], 0)
        if day and (dated := (lives["basis"] >= 0) & np.isnan(lives["age"])).any():
            days, whose = np.unique(lives["date_of_birth"][dated], return_inverse=True)
            lives["age"][dated] = ages_on(days, day_number(day))[whose]
            births[dated] = decimal_years(days)[whose]
        lives["unborn"] = lives["age"] < 0
        lives["age"] = np.where(lives["basis"] >= 0, lives["age"] + lives["age_rating"], 0)
        lives["birth"] = 0
        for code, basis in enumerate(bases):
            if (basis.valuation_years or basis.trials) and (own := lives["basis"] == code).any():
                lives["birth"][own] = basis.nearest_birth(
                    (births - lives["age_rating"])[own], lives["age"][own] // 1
                )
        return cls(policies, lives, bases)

    def alike(self, lives: Struct, *also: FloatArray) -> tuple[IntArray, IntArray]:
        """`distinct` among lives, which a basis tells apart only by cohort, whole age and selection."""
        age, cohort = (np.floor(lives[name]).astype(np.int64) for name in ("age", "birth"))
        return distinct(
            lives["basis"],
            age,
            cohort,
            lives["birth"] > cohort,
            lives["select_duration"],
            lives["unborn"],
            *also,
        )

    def batch(self) -> tuple[Batch, list[PlacedLife], list[Couple]]:
        """For the kernel, with the distinct lives and couples that it points to."""
        present = self.lives["basis"] != NOBODY
        lives, places = self.lives[present], np.zeros(self.lives.shape, PLACE)
        examples, kinds = self.alike(lives, lives["mortality_multiplier"])
        places["life"] = NOBODY
        places["fraction"] = self.lives["age"] % 1
        places["later_share"] = self.lives["birth"] % 1
        places["life"][present] = kinds
        joint, couple = places["life"][:, present[1]], np.zeros(len(self.policies), dtype=np.int64)
        couples, couple[present[1]] = distinct(*joint)
        batch = Batch(self.policies, places[0], places[1], couple)
        return batch, self._lives(lives[examples]), [(one, other) for one, other in joint.T[couples].tolist()]

    def _lives(self, lives: Struct) -> list[PlacedLife]:
        columns = (
            lives[name].tolist()
            for name in ("basis", "age", "birth", "mortality_multiplier", "select_duration")
        )
        return [
            DEAD
            if basis == DECEASED
            else PlacedLife(
                self.bases[basis],
                age,
                int(birth // 1),
                birth % 1,
                multiplier,
                None if duration < 0 else duration,
            )
            for basis, age, birth, multiplier, duration in zip(*columns, strict=True)
        ]
