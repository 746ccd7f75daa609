"""Publishers' tables with headers of several rows. The values are those printed in the files."""

import pytest

from tests.harness import problem

ONS = "ons_national_life_tables.xlsx"


@pytest.mark.parametrize(
    ("name", "fields", "count", "q65"),
    [
        (ONS, {"sheet": "2017-2019", "table": "male"}, 2, 0.012025),
        (ONS, {"sheet": "2017-2019", "table": "female"}, 2, 0.007988),
        ("destatis_life_table.csv", {"table": "male"}, 2, 0.01594929),
        ("destatis_life_table.csv", {"table": "weiblich"}, 2, 0.0083497),
        ("dav_2004_r.csv", {"table": "Selektionstafel 2. Ordnung, Frauen"}, 12, 0.006977),
        ("dav_2004_r.csv", {"table": "Aggregattafel 1. Ordnung, Männer"}, 12, 0.008886),
        ("rp_2014.csv", {"table": "Total, Males, Healthy Annuitant"}, 16, 0.011013),
        ("rp_2014.csv", {"table": "Total, Females, Healthy Annuitant"}, 16, 0.008048),
    ],
)
def test_a_published_table_is_listed_and_picked_by_its_labels(api, data, name, fields, count, q65):
    file = (data / "tables" / name).read_bytes()
    unpicked = {field: value for field, value in fields.items() if field != "table"}
    assert len(problem(api.submit("tables", unpicked, file=file), "table_needed")["options"]) == count
    life = {"basis_id": api.upload("tables", fields, file=file)["id"], "age": 65}
    terms = {"interest": {"rate": 0}, "frequency": 1, "timing": "advance"}
    at_65, at_66 = (api.quote(life=life | {"age": age}, **terms)["net_value"] for age in (65, 66))
    assert 1 - (at_65 - 1) / at_66 == pytest.approx(q65, abs=1e-9)
