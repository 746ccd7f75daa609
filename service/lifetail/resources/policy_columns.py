"""A book of policies by column: each column is its distinct values, and a code for each policy."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError
from pydantic_core import from_json, to_json

from lifetail.arrays import BoolArray, FloatArray, IntArray
from lifetail.bases.experienced import HIGHEST_RATIO, LOWEST_RATIO
from lifetail.days import day_number
from lifetail.observed.dataset import Sex
from lifetail.readers.decoding.columns import Column
from lifetail.readers.people.cells import ColumnType
from lifetail.readers.people.faults import Faults
from lifetail.resources.schema import Date, Text, hint_for
from lifetail.resources.terms import Amount, ContractTerms, Frequency, LifeTerms, Number, Timing
from lifetail.store.records import Arrays

_OBJECT_BYTES = 72
_CELLS_AT_ONCE = 1000
KEPT = "kept."
"""Goes before the label of a file's column that is no term of a policy. Its values are text."""
GROUP = "group"
"""The column that holds each member's group, in a book that was read by rules."""


class PolicyRow(ContractTerms, LifeTerms):
    policy_id: Text
    """Your own name for the policy. No two may be the same."""
    member_id: Text | None = None
    """The same in all the rows of one person, who then has one time of death. Default: the policy_id."""
    sex: Sex | None = None
    """Sex of the first life. Required unless basis is given."""
    basis: Text | None = None
    """A key of a valuation's bases. Default: the sex."""
    annual_amount: Amount
    """Money paid in a year; for a policy in force, the amount now being paid."""
    frequency: Frequency | None = None  # type: ignore[assignment]
    """Payments a year. Default: the portfolio's."""
    timing: Timing | None = None  # type: ignore[assignment]
    """Whether each payment falls at the start or the end of its period. Default: the portfolio's."""
    second_sex: Sex | None = None
    """Sex of the second life, if there is one."""
    second_basis: Text | None = None
    """A key of a valuation's bases. Default: second_sex."""
    second_age: Number | None = Field(None, ge=0, le=200)
    """Exact age of the second life in years. Give this or second_date_of_birth."""
    second_date_of_birth: Date | None = None
    """Date of birth of the second life."""
    second_age_rating: Number = Field(0, ge=-50, le=50)
    """Years added to the second life's age."""
    second_mortality_multiplier: Number = Field(1, gt=0, le=20)
    """Factor on the second life's q."""
    second_hazard_ratio: Number = Field(1, ge=LOWEST_RATIO, le=HIGHEST_RATIO)
    """Factor on the second life's death rate, which fades with age."""
    second_life_expectancy: Number | None = Field(None, gt=0, le=150)
    """The second life's complete expectation, in years, in place of second_hazard_ratio."""
    second_select_duration: int | None = Field(None, ge=0, le=150)
    """Whole years since the second life's selection, on a select table."""


def _type_of(name: str) -> ColumnType:
    if name.endswith(("_id", "basis", "_index")):
        return "text"
    if name in ("timing", "deaths_within_year"):
        return "word"
    return (
        "sex"
        if name.endswith("sex")
        else "date"
        if "date" in name
        else "flag"
        if PolicyRow.model_fields[name].annotation is bool
        else "number"
    )


COLUMN_TYPES = {name: _type_of(name) for name in PolicyRow.model_fields}


@cache
def _adapter(name: str) -> TypeAdapter[Any]:
    field = PolicyRow.model_fields[name]
    return TypeAdapter(list[Annotated[field.annotation, *field.metadata, Field()] | None])  # type: ignore[name-defined]


@cache
def default_of(name: str) -> Any:
    field = PolicyRow.model_fields[name]
    return None if field.is_required() else field.default


def _listed(floats: FloatArray) -> list[Any]:
    return [None if value != value else value for value in floats.tolist()]


@dataclass
class PolicyColumns:
    """A book's columns, each as the arrays `name.values` and `name.codes`. The values are a list in JSON, or
    floats with NaN for none."""

    arrays: Arrays

    def __len__(self) -> int:
        return len(self.arrays["row"])

    @property
    def nbytes(self) -> int:
        """The size in memory with every list decoded, as a download leaves it."""
        lists = [
            array
            for name, array in self.arrays.items()
            if name.endswith(".values") and array.dtype == np.uint8
        ]
        decoded = sum(len(text) + _OBJECT_BYTES * np.count_nonzero(text == ord(",")) for text in lists)
        return int(decoded) + sum(array.nbytes for array in self.arrays.values())

    @cached_property
    def _decoded(self) -> dict[str, list[Any]]:
        return {}

    @cached_property
    def _numbers(self) -> dict[str, FloatArray]:
        return {}

    def _floats(self, name: str) -> FloatArray | None:
        values = self.arrays.get(f"{name}.values")
        return values if values is not None and values.dtype.kind == "f" else None

    @property
    def kept(self) -> list[str]:
        """Labels of the file's other columns."""
        return [
            name[len(KEPT) : -len(".codes")]
            for name in self.arrays
            if name.startswith(KEPT) and name.endswith(".codes")
        ]

    @property
    def indices(self) -> list[str | None]:
        """The indices that the policies follow, with None for those that name none."""
        unnamed = (
            any(self.distinct("index_linked"))
            and (self.stated("index_linked") & ~self.given("inflation_index")).any()
        )
        return [*[None] * bool(unnamed), *sorted(set(filter(None, self.distinct("inflation_index"))))]

    @property
    def valued(self) -> BoolArray:
        """Which rows have benefits to value."""
        return np.ones(len(self), bool)

    @property
    def benefit_names(self) -> dict[str, list[str]]:
        """The names of the benefits, by group. A book of flat terms has none."""
        return {}

    def groups(self, rows: IntArray | slice) -> IntArray:
        return self.codes(GROUP, rows).astype(np.int64)

    def members(self, rows: IntArray | slice) -> IntArray:
        """A number that is the same for the rows of one person."""
        own = np.arange(len(self))[rows]
        if "member_id.codes" not in self.arrays:
            return own
        if "member_id" not in self._numbers:
            self._numbers["member_id"] = np.array(
                [value is not None for value in self.distinct("member_id")], dtype=float
            )
        codes = self.codes("member_id", rows).astype(np.int64)
        return np.where(self._numbers["member_id"][codes] > 0, len(self) + codes, own)

    def distinct(self, name: str) -> list[Any]:
        if (floats := self._floats(name)) is not None:
            return _listed(floats)
        if name not in self._decoded:
            values = (
                from_json(self.arrays[f"{name}.values"].tobytes())
                if f"{name}.values" in self.arrays
                else [default_of(name)]
            )
            dates = COLUMN_TYPES.get(name) == "date"
            self._decoded[name] = (
                [value and date.fromisoformat(value) for value in values] if dates else values
            )
        return self._decoded[name]

    def column(self, name: str, part: IntArray | slice) -> list[Any]:
        if (floats := self._floats(name)) is not None:
            return _listed(floats[self.codes(name, part)])
        return list(map(self.distinct(name).__getitem__, self.codes(name, part).tolist()))

    def numbers(self, name: str, rows: IntArray | slice) -> FloatArray:
        """The values of a column of numbers, flags or dates, which come as day numbers. NaN where a policy
        has none."""
        if (floats := self._floats(name)) is not None:
            return floats[self.codes(name, rows)]
        if name not in self._numbers:
            dates = COLUMN_TYPES[name] == "date"
            values = (
                [value and day_number(value) for value in self.distinct(name)]
                if dates
                else self.distinct(name)
            )
            self._numbers[name] = np.array(values, dtype=float)
        return self._numbers[name][self.codes(name, rows)]

    def codes(self, name: str, rows: IntArray | slice) -> IntArray:
        """Each row's place among the column's `distinct` values."""
        codes = self.arrays.get(f"{name}.codes")
        return np.zeros(len(self.arrays["row"][rows]), dtype=np.int8) if codes is None else codes[rows]

    def stated(self, name: str) -> BoolArray:
        """Which policies have a value other than none or zero."""
        if (floats := self._floats(name)) is not None:
            return np.nan_to_num(floats).astype(bool)[self.codes(name, slice(None))]
        return np.array(self.distinct(name), dtype=object).astype(bool)[self.codes(name, slice(None))]

    def given(self, name: str) -> BoolArray:
        """Which policies have any value."""
        if (floats := self._floats(name)) is not None:
            return ~np.isnan(floats)[self.codes(name, slice(None))]
        if None not in self.distinct(name):
            return np.ones(len(self), dtype=bool)
        return np.array([value is not None for value in self.distinct(name)])[self.codes(name, slice(None))]

    def rows(self, names: Sequence[str], part: IntArray | slice) -> Iterator[tuple[Any, ...]]:
        return zip(*(self.column(name, part) for name in names), strict=True)

    def batches(self, size: int) -> list[slice]:
        return [slice(start, start + size) for start in range(0, len(self), size)]


def encode_column(name: str, column: Column, parse: Callable[[Any], Any], faults: Faults) -> Arrays:
    """The column's arrays. Each distinct cell is checked once, and its fault is added to `faults`."""
    values: list[Any] = []
    errors, default = {}, default_of(name)
    codes, validate = column.codes, _adapter(name).validator.validate_python
    for start in range(0, len(column.cells), _CELLS_AT_ONCE):
        cells = column.cells[start : start + _CELLS_AT_ONCE]
        try:
            values += validate(list(map(parse, cells)))
        except ValueError:
            for code, cell in enumerate(cells, start):
                try:
                    values += validate([parse(cell)])
                except ValueError as error:
                    errors[code] = _objection(name, error)
                    values.append(None)
    if default is not None:
        values = [default if value is None else value for value in values]
    faults.add_cells(name, column, errors)
    narrow = codes.astype(np.min_scalar_type(len(values)))
    return {f"{name}.values": stored_values(values), f"{name}.codes": narrow}


def encode_kept(column: Column) -> Arrays:
    name, codes = KEPT + column.label, column.codes.astype(np.min_scalar_type(len(column.cells)))
    return {
        f"{name}.values": stored_values([str(text) or None for text in column.cells]),
        f"{name}.codes": codes,
    }


def stored_values(values: list[Any]) -> Any:
    if set(map(type, values)) - {type(None)} == {float}:
        floats = np.array(values, dtype=float)
        if np.isnan(floats).sum() == values.count(None):
            return floats
    return np.frombuffer(to_json(values), np.uint8)


def _objection(name: str, error: ValueError) -> str:
    if not isinstance(error, ValidationError):
        return f"{error}."
    first = error.errors()[0]
    return f"is refused: {first['msg'].removeprefix('Value error, ')}.{hint_for(name, first['type'])}"
