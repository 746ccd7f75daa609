"""q or improvements by age and year in XTbML, the Society of Actuaries' format for tables."""

import re
from math import isnan
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from lifetail.arrays import FloatArray
from lifetail.spans import Span

_NOT_STATED = "Not stated"
_NOT_XML = re.compile(r"[\x00-\x1f\ufffe\uffff]")


def _add(parent: Element, tag: str, text: object = None, **attributes: str) -> Element:
    element = SubElement(parent, tag, attributes)
    element.text = None if text is None else _NOT_XML.sub(" ", str(text))
    return element


def as_xtbml(
    rates: FloatArray, ages: Span, years: Span, *, name: str, comments: str, scale: bool = False
) -> bytes:
    """Writes a table or a scale as XTbML. `rates` is (ages, years): q, or with `scale` its yearly falls."""
    root = Element("XTbML")
    about = _add(root, "ContentClassification")
    _add(about, "TableIdentity", 0)
    # Readers of the format expect every element, so those that a basis cannot fill say so.
    _add(about, "ProviderDomain", _NOT_STATED)
    _add(about, "ProviderName", "Lifetail")
    _add(about, "TableReference", name)
    content, code = ("Projection Scale", "22") if scale else ("Population Mortality", "84")
    _add(about, "ContentType", content, tc=code)
    _add(about, "TableName", name)
    _add(about, "TableDescription", name)
    _add(about, "Comments", comments)
    _add(about, "KeyWord", "Aggregate")
    _add(about, "KeyWord", content)

    table = _add(root, "Table")
    metadata = _add(table, "MetaData")
    _add(metadata, "ScalingFactor", 0)
    _add(metadata, "DataType", "Floating Point", tc="2")
    _add(metadata, "Nation", "Unknown", tc="0")
    _add(metadata, "TableDescription", name)
    for axis, kind, code, span in (("Age", "Age", "3", ages), ("Year", "Ordinal Date", "2", years)):
        definition = _add(metadata, "AxisDef", id=axis)
        _add(definition, "ScaleType", kind, tc=code)
        _add(definition, "AxisName", axis)
        _add(definition, "MinScaleValue", span.min)
        _add(definition, "MaxScaleValue", span.max)
        _add(definition, "Increment", 1)

    values = _add(table, "Values")
    for age, row in enumerate(rates.tolist(), ages.min):
        line = _add(_add(values, "Axis", t=str(age)), "Axis")
        for year, value in enumerate(row, years.min):
            _add(line, "Y", None if isnan(value) else value, t=str(year))
    indent(root)
    return tostring(root, "utf-8", xml_declaration=True)
