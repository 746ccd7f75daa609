"""Exported XTbML, read by pymort and set beside the Society of Actuaries' own files."""

from importlib.resources import files
from xml.etree.ElementTree import fromstring

import pytest
from pymort import MortXML

BASIS = "/v1/bases/sample-projection"


def paths(element, above=""):
    here = f"{above}/{element.tag}"
    return {here, *(f"{here}@{name}" for name in element.attrib)}.union(*(paths(e, here) for e in element))


@pytest.mark.filterwarnings("ignore:The inplace keyword")
@pytest.mark.parametrize(("view", "value"), [("table", "q"), ("scale", "rate")])
def test_pymort_reads_an_export_with_the_values_of_its_rows(api, view, value):
    exported = api.get(f"{BASIS}/{view}", params={"format": "xtbml"}).text
    (table,) = MortXML(exported).Tables
    rows = api.read(f"{BASIS}/{view}")["rows"]
    assert table.Values["vals"].to_dict() == {(row["age"], row["year"]): row[value] for row in rows}
    published = fromstring((files("pymort") / "table_xml" / "t3609.xml").read_bytes())
    assert paths(fromstring(exported)) == paths(published)
