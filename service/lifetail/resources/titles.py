"""What a resource's default title is made from, and the phrases that titles share."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lifetail.spans import in_runs

LONGEST = 200
_MOST_RUNS = 3
_PEOPLE = {"female": "women", "male": "men", "total": "both sexes"}


def clipped(text: str, most: int = LONGEST) -> str:
    """The text as one printable line of at most `most` characters. The middle is cut, since both ends of a
    title tell it from others."""
    line = "".join(filter(str.isprintable, " ".join(text.split())))
    if len(line) <= most:
        return line
    tail = most // 3
    # A year or a rate that is cut short would read as another.
    start, end = re.sub(r" \S{0,15}$", "", line[: most - tail - 3]), re.sub(r"^\S{0,15} ", "", line[-tail:])
    return f"{start} … {end}"


def listed(*parts: str | None) -> str:
    return ", ".join(filter(None, parts))


def span(ends: Mapping[str, int]) -> str:
    return "-".join(map(str, dict.fromkeys((ends["min"], ends["max"]))))


def years_used(years: Iterable[int], excluded: Iterable[int] = ()) -> str:
    """The years less those excluded, as in `1994-2019, 2023`. Many runs of years are given by their ends
    alone."""
    used = set(years) - set(excluded)
    runs = in_runs(used)
    return runs if runs.count(",") < _MOST_RUNS else f"{min(used)}-{max(used)} with gaps"


def counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def spoken(identifier: str) -> str:
    return identifier.replace("_", " ")


def people(sex: str) -> str:
    return _PEOPLE[sex]


@dataclass(frozen=True)
class Subject:
    """The resource to be titled, as this version or an earlier one stores it. An analysis has no result
    yet."""

    request: Mapping[str, Any]
    result: Any
    files: Sequence[Mapping[str, Any]]
    title_of: Callable[[str], str]

    def input(self, field: str, most: int = 130) -> str:
        """The title of the resource whose id the request has in `field`."""
        return self.inputs([self.request[field]], most)

    def inputs(self, ids: Iterable[str], most: int = 130) -> str:
        """The first two titles, and a count of the rest."""
        distinct = list(dict.fromkeys(ids))
        shown = [clipped(self.title_of(one), most // len(distinct[:2])) for one in distinct[:2]]
        return " and ".join(shown) + (f" and {len(distinct) - 2} more" if distinct[2:] else "")

    def series(self) -> str:
        """The dataset and the sex that an analysis works on."""
        return listed(self.input("dataset_id"), people(self.request["sex"]))

    def period(self) -> str:
        """The analysis's calendar years or years of birth, without those that it excludes."""
        cohorts = self.request.get("cohorts")
        chosen = cohorts or self.request["years"]
        if isinstance(chosen, list):
            years = in_runs(chosen)
        else:
            years = years_used(
                range(chosen["min"], chosen["max"] + 1), self.request.get("exclude_years") or ()
            )
        return f"born {years}" if cohorts else years

    def upload(self, otherwise: str, stated: str | None = None) -> str:
        """An upload's title: what its files say that they hold, or their names, and then which part of them
        was asked for. `otherwise` is for rows that came as JSON without a name."""
        chosen = (self.request.get(field) for field in ("sheet", "column", "where"))
        return listed(stated or self.result["name"] or otherwise, *chosen)


def model_name(model: str) -> str:
    """A model's name as papers write it, such as Lee-Carter or CBDX3."""
    return model.title().replace("_", "-") if "_" in model or model == "plat" else model.upper()
