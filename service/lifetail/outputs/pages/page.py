"""A report's parts, and the page made of them. Every string in them is text, and never markup."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from lifetail.errors import Notice

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'"
"""Sent as a header, and repeated in the page so that it holds for a saved copy."""


@dataclass(frozen=True)
class Heading:
    heading: str
    id: str = ""
    """The id of the resource that it is about, since two may have one title."""


@dataclass(frozen=True)
class Table:
    """A table in a report. `align` has a letter for each column: l for words and r for figures. By default
    only the first has words."""

    caption: str
    head: Sequence[str]
    rows: Sequence[Sequence[str]]
    align: str = "l"
    note: str = ""

    @property
    def wide(self) -> bool:
        """Whether a phone lacks the width for its columns, and shows each row as a block of labelled
        cells."""
        return len(self.head) > 3 or self.align.count("l") > 2


@dataclass(frozen=True)
class Picture:
    """A chart in a report. It is shown as an image, which is a document of its own: its ids and styles cannot
    clash with another's."""

    svg: bytes
    narrow_svg: bytes
    """The same chart, laid out for a phone."""
    caption: str

    @staticmethod
    def address(svg: bytes) -> str:
        return f"data:image/svg+xml;base64,{b64encode(svg).decode()}"


@dataclass(frozen=True)
class Provenance:
    """One link in the chain of provenance."""

    kind: str
    title: str
    facts: Sequence[tuple[str, str]]


Block = str | Heading | Table | Picture | Provenance


@dataclass(frozen=True)
class Page:
    kind: str
    title: str
    byline: str
    answer: str
    figures: Mapping[str, str]
    warnings: Sequence[Notice]
    other_warnings: Sequence[str]
    """The codes of those that only its inputs have."""
    sections: Mapping[str, Sequence[Block]]

    def html(self) -> bytes:
        return _template().render(page=self, policy=POLICY).encode()


@cache
def _template() -> Template:
    return Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    ).get_template("page.html")
