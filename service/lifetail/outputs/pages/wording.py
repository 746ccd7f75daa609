"""Figures, dates and lists as a memo writes them."""

from collections.abc import Callable, Iterable, Mapping
from datetime import date

NONE = "n/a"


def money_format(total: float) -> Callable[[float], str]:
    """A function that formats sums of money with the decimals that suit `total`, so that all in a report
    agree."""
    decimals = 0 if abs(total) >= 10_000 else 2 if abs(total) >= 100 else 4
    return lambda value: f"{value:z,.{decimals}f}"


def figure(value: float | None, form: str = ",.0f") -> str:
    return NONE if value is None else format(value, form)


def rate(fraction: float) -> str:
    """An assumed rate as a percentage, with the digits that it was given."""
    return f"{100 * fraction:z.6g}%"


def change(value: float, base: float) -> str:
    return f"{value / base - 1:+z.1%}" if base else NONE


def counted(count: float, one: str, many: str = "") -> str:
    return f"{count:,.0f} {one if count == 1 else many or one + 's'}"


def day(when: date | str) -> str:
    when = date.fromisoformat(when) if isinstance(when, str) else when
    return f"{when.day} {when:%B} {when.year}"


def span(ends: Mapping[str, int]) -> str:
    return f"{ends['min']}-{ends['max']}" if ends["min"] < ends["max"] else str(ends["min"])


def listed(items: Iterable[str], most: int = 12) -> str:
    names = list(items)
    if len(names) > most:
        names[most - 1 :] = [f"{len(names) - most + 1:,} others"]
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def spaced(name: str) -> str:
    """A name from the API, such as annual_amount, as words."""
    return name.replace("_", " ")


def quoted(title: str) -> str:
    return f"“{title}”"


def sentences(*parts: object) -> str:
    """Joins the parts that are not empty or false into one paragraph."""
    return " ".join(str(part) for part in parts if part)
