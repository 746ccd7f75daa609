"""Taking what is said of erased people out of titles, warnings and errors."""

import re
from dataclasses import replace
from typing import Any

from lifetail.errors import Notice
from lifetail.resources.erased_rows import Removal
from lifetail.store.records import Record

ERASED = "(erased)"
_WITHHELD = "This message was erased, since it may have quoted a person's data. The manual explains its code."
# A shorter id cannot be told from a year, an age or a word in a title.
_SHORTEST_ID = 5
_START, _DATE = re.compile(r"(?<![^\W_])\S"), re.compile(r"\d{4}-\d\d-\d\d")
_QUOTE_A_DEATH = ("starts_before_first_death", "ends_after_last_death", "end_date_assumed")
_QUOTE_NO_CELL = """
    age_left_out ages_of_another_date columns_left_out deaths_after_exit deaths_read
    deaths_without_amount deferred_without_start duplicate_rows exits_after_death frequency_assumed
    leavers_without_exit lives_erased lives_past_110 members_without_benefits no_deaths no_spouse_assumed
    only_deaths past_retirement_age policies_as_lives rated_by_life_expectancy records_left_out
    revaluation_assumed rows_left_out spouse_assumed start_date_assumed synthetic_data
    terms_unknown timing_assumed unlikely_amounts whole_ages yearly_amount_assumed
""".split()  # noqa: SIM905
"""Warnings of an upload that hold only counts, row numbers and labels. Any other may quote a cell as the file
spelled it, and whose cell that was is not stored. So its message goes at any erasure."""


class Mentions:
    """Removes from text and stored fields what they say of the people in one `Removal`."""

    def __init__(self, upload: Record, removal: Removal) -> None:
        self._removal = removal
        self._ids = {one for one in (*removal.people, *removal.other_ids) if len(one) >= _SHORTEST_ID}
        self._lengths = sorted(set(map(len, self._ids)), reverse=True)
        self._quoting = {(one.code, one.message) for one in upload.warnings if one.code not in _QUOTE_NO_CELL}

    def _without_ids(self, text: str) -> str:
        """The text with each erased id replaced, where it stands as a whole word."""
        parts, done = [], 0
        for start in (found.start() for found in _START.finditer(text)):
            for end in (start + length for length in self._lengths):
                if start >= done and text[start:end] in self._ids and not text[end : end + 1].isalnum():
                    parts += [text[done:start], ERASED]
                    done = end
        return "".join(parts) + text[done:]

    def _fields(self, values: dict[str, Any], *names: str) -> dict[str, Any]:
        return values | {name: self._without_ids(values[name]) for name in names if values.get(name)}

    def _warning(self, notice: Notice) -> Notice:
        quotes = (notice.code, notice.message) in self._quoting or (
            notice.code in _QUOTE_A_DEATH
            and not self._removal.death_dates.isdisjoint(_DATE.findall(notice.message))
        )
        return replace(notice, message=_WITHHELD) if quotes else notice

    def _faults(self, faults: list[dict[str, Any]]) -> list[dict[str, Any]]:
        return [fault for fault in faults if fault["row"] not in self._removal.rows]

    def changes(self, record: Record) -> dict[str, Any]:
        """The fields of any resource that must change, with their new values."""
        values = {
            "title": self._without_ids(record.title),
            "request": self._fields(record.request, "name", "where", "sheet"),
            "files": [self._fields(file, "name", "title") for file in record.files],
            "warnings": list(map(self._warning, record.warnings)),
        }
        return {name: value for name, value in values.items() if value != getattr(record, name)}

    def error(self, error: dict[str, Any]) -> dict[str, Any]:
        """The error of a job that failed on the upload, without the erased people. Its detail repeats the
        first of its faults."""
        faults = {"faults": self._faults(error["faults"])} if "faults" in error else {}
        detail = _WITHHELD if error.get("row") in self._removal.rows else self._without_ids(error["detail"])
        return error | faults | {"detail": detail}

    def summary(self, result: dict[str, Any]) -> dict[str, Any]:
        """The upload's own result, without the erased people. Its counts and totals stay."""
        readings = [
            self._fields(one, "file", "sheet")
            | {
                "columns": {self._without_ids(a): self._without_ids(b) for a, b in one["columns"].items()},
                "left_out": list(map(self._without_ids, one["left_out"])),
            }
            for one in result["reading"]
        ]
        result = self._fields(result, "name") | {"reading": readings}
        if left_out := result.get("left_out"):
            result["left_out"] = left_out | {"faults": self._faults(left_out["faults"])}
        return result
