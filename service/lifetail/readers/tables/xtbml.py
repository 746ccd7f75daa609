"""XTbML, the Society of Actuaries' format for tables, as XML or as the CSV that is saved from it."""

from dataclasses import dataclass, field
from math import isfinite, nan
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from lifetail.readers.cells.labels import fold
from lifetail.readers.decoding.text import decode
from lifetail.readers.source import Sheet, Source


@dataclass
class Subtable:
    """One table of a file. `cells` are keyed by a value on each axis."""

    name: str = ""
    axes: list[str] = field(default_factory=list)
    scaling: str = "0"
    cells: dict[tuple[int, ...], float] = field(default_factory=dict)


@dataclass
class Document:
    content_type: str
    parts: list[Subtable]
    name: str = ""
    comments: str = ""
    identity: str = ""


def is_xml(content: bytes) -> bool:
    return content[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"<")


def from_xml(source: Source, content: bytes) -> Document:
    source.settings.limit("max_cells", content.count(b"<") / 2, "cells in a table", source.part)
    try:
        root = fromstring(decode(source, content)[0].lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise source.refusal(
            "xml_entities", "XML with a DTD or entities is not read. Remove the DOCTYPE."
        ) from None
    except (ParseError, ValueError) as error:
        raise source.refusal("broken_xml", f"The XML is not well formed ({error}). Save it again.") from None
    source.reading.format, parts = "XTbML", []
    for table in root.findall("{*}Table"):
        definitions = table.findall("{*}MetaData/{*}AxisDef")
        axes = [axis.findtext("{*}AxisName") or axis.get("id", "") for axis in definitions]
        part = Subtable(_text(table, "TableDescription"), axes, _text(table, "ScalingFactor"))
        for outer in table.findall("{*}Values/{*}Axis"):
            for value in outer.findall(".//{*}Y"):
                key = [value.get("t", "")]
                if len(axes) > 1:
                    # Values need not be nested by a second axis that has only one point.
                    only = _only_point(definitions[1]) if "t" not in outer.attrib else None
                    key = [*key, only] if only else [outer.get("t", ""), *key]
                _put(source, part, key, value.text or "")
        parts.append(part)
    about = (_text(root, tag) for tag in ("TableName", "Comments", "TableIdentity"))
    return Document(_text(root, "ContentType"), parts, *about)


def _only_point(axis: Element) -> str | None:
    first = _text(axis, "MinScaleValue")
    return first if first == _text(axis, "MaxScaleValue") else None


def _text(element: Element, name: str) -> str:
    return (element.findtext(f".//{{*}}{name}") or "").strip()


def from_sheet(source: Source, sheet: Sheet) -> Document | None:
    """The XTbML document in a sheet. None unless the sheet has the format's key-and-value lines, with a grid
    after each set."""
    if not any(row and fold(row[0]) == "row\\column" for row in sheet.rows[:200]):
        return None
    document, columns = Document("", [Subtable()]), None
    for key, *rest in (row for row in sheet.rows if row):
        part, label = document.parts[-1], fold(key).rstrip(":")
        if columns is not None and key[:1].isdigit():
            for column, text in zip(columns, rest, strict=False):
                _put(source, part, [key, column][: len(part.axes)], text.replace(",", "."))
        elif label.startswith("table #") and part.cells:
            document.parts.append(Subtable())
            columns = None
        elif label == "row\\column":
            columns = rest
        elif label.endswith("axisname"):
            part.axes = rest
        elif rest and label == "content type":
            document.content_type = rest[0]
        elif rest and label in ("table name", "table identity", "comments"):
            setattr(document, label.removeprefix("table "), rest[0])
        elif rest and label in ("table description", "scaling factor"):
            setattr(part, "name" if label == "table description" else "scaling", rest[0])
    source.reading.format = "XTbML as a sheet"
    return document


def _put(source: Source, part: Subtable, key: list[str], text: str) -> None:
    try:
        place, value = tuple(map(int, key)), float(text) if text.strip() else nan
        if (
            (text.strip() and not isfinite(value))
            or len(place) != len(part.axes)
            or not all(0 <= n < 3000 for n in place)
        ):
            raise ValueError
    except ValueError:
        raise source.refusal(
            "not_a_number", f"The value {text[:40]!r} at {key[:2]} cannot be read. Correct it."
        ) from None
    if place in part.cells:
        raise source.refusal("duplicate_cell", f"The cell {place} has two values. Remove one.")
    part.cells[place] = value
