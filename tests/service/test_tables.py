import pytest

from tests.harness import problem

YEARLY = {"interest": {"rate": 0}, "frequency": 1, "timing": "advance"}


def value(api, table, age, date=None, **life):
    return api.quote(life={"basis_id": table["id"], "age": age, **life}, valuation_date=date, **YEARLY)


def xtbml(*tables, content="Annuitant Mortality"):
    """Each table is a name, its axes, and its values nested by axis."""

    def axis(values):
        return "<Axis>" + "".join(f'<Y t="{key}">{value}</Y>' for key, value in values.items()) + "</Axis>"

    def table(name, axes, values):
        definitions = "".join(f"<AxisDef><AxisName>{axis}</AxisName></AxisDef>" for axis in axes)
        cells = (
            axis(values)
            if len(axes) == 1
            else "".join(f'<Axis t="{age}">{axis(row)}</Axis>' for age, row in values.items())
        )
        about = f"<MetaData><TableDescription>{name}</TableDescription>{definitions}</MetaData>"
        return f"<Table>{about}<Values>{cells}</Values></Table>"

    head = f"<ContentClassification><ContentType>{content}</ContentType></ContentClassification>"
    return f"<XTbML>{head}{''.join(table(*one) for one in tables)}</XTbML>"


@pytest.mark.parametrize(
    "file",
    [
        "age,qx\n98,0.2\n99,0.5\n100,1\n",
        "age,lx\n98,1000\n99,800\n100,400\n101,0\n",
        "x;1000 qx\n98;200\n99;500\n100;1000\n",
    ],
)
def test_q_and_l_give_the_same_annuity_and_the_last_year_is_paid(api, file):
    table = api.upload("tables", file=file)
    assert (value(api, table, 98)["net_value"], table["warnings"]) == (pytest.approx(1 + 0.8 + 0.4), [])


def test_a_table_that_ends_with_lives_left_is_closed_with_a_warning(api):
    quote = value(api, api.upload("tables", file="age,q\n98,0.2\n99,0.5\n"), 98)
    assert (quote["net_value"], quote["warnings"][0]["code"]) == (pytest.approx(2.2), "table_closed")


@pytest.mark.parametrize(
    "file",
    [
        "age,2025,2026\n98,0.2,0.1\n99,0.5,0.25\n100,1,1\n",
        "year,98,99,100\n2025,0.2,0.5,1\n2026,0.1,0.25,1\n",
    ],
)
def test_a_life_follows_the_diagonal_of_a_table_by_year(api, file):
    assert value(api, api.upload("tables", file=file), 98, "2025-01-01")["net_value"] == pytest.approx(
        1 + 0.8 + 0.8 * 0.75
    )


def test_a_two_dimensional_scale_multiplies_the_years_in_turn_and_holds_its_last(api):
    scale = xtbml(
        ("Scale", ["Age", "Year"], {99: {2020: 0.25, 2021: 0.1, 2022: 0.2}}), content="Projection Scale"
    )
    table = api.upload(
        "tables", {"base_year": 2020}, file="age,q\n98,0.2\n99,0.5\n100,1\n", improvement=scale
    )
    quote, first = value(api, table, 98, "2022-01-01"), 1 - 0.2 * 0.9 * 0.8
    assert quote["net_value"] == pytest.approx(1 + first + first * (1 - 0.5 * 0.9 * 0.8 * 0.8))
    assert quote["warnings"][0]["code"] == "scale_starts_above_age"


def test_a_select_table_takes_a_duration(api):
    select, ultimate = {97: {1: 0.05, 2: 0.15}, 98: {1: 0.1, 2: 0.3}}, {98: 0.2, 99: 0.5, 100: 1}
    table = api.upload(
        "tables", file=xtbml(("Select", ["Age", "Duration"], select), ("Ultimate", ["Age"], ultimate))
    )
    values = [value(api, table, 98, select_duration=duration)["net_value"] for duration in (0, 1, 2)]
    assert values == pytest.approx([1 + 0.9 + 0.9 * 0.7, 1 + 0.85 + 0.85 * 0.5, 2.2])
    problem(
        api.post("/v1/quotes", json={"life": {"basis_id": table["id"], "age": 98}, **YEARLY}),
        "select_duration_needed",
    )


@pytest.mark.parametrize(
    "file",
    [
        "age,female,male\n99,0.4,0.5\n100,1,1\n",
        "sex,age,q\nF,99,0.4\nF,100,1\nM,99,0.5\nM,100,1\n",
        xtbml(("Female", ["Age"], {99: 0.4, 100: 1}), ("Male", ["Age"], {99: 0.5, 100: 1})),
    ],
)
def test_among_several_tables_the_caller_chooses(api, file):
    assert len(problem(api.submit("tables", file=file), "table_needed")["choices"]) == 2
    assert value(api, api.upload("tables", {"table": "male"}, file=file), 99)["net_value"] == 1.5


@pytest.mark.parametrize(
    ("code", "parts"),
    [
        ("q_out_of_range", {"file": "age,q\n98,200\n99,500\n"}),
        ("missing_ages", {"file": "age,q\n97,0.2\n99,1\n"}),
        ("survivors_rise", {"file": "age,l\n97,10\n98,20\n"}),
        ("base_year_needed", {"file": "age,q\n98,0.2\n99,1\n", "improvement": "age,rate\n98,0.01\n"}),
        ("parts_swapped", {"file": xtbml(("G", ["Age"], {98: 0.01}), content="Projection Scale")}),
        ("xml_entities", {"file": '<!DOCTYPE x [<!ENTITY a "b">]><XTbML>&a;</XTbML>'}),
    ],
)
def test_a_bad_table_is_refused(api, code, parts):
    problem(api.submit("tables", **parts), code)


def test_spot_rates_interpolate_the_log_discount_and_hold_the_last_forward(api):
    table = api.upload("tables", file="age,q\n" + "".join(f"{age},0\n" for age in range(60, 65)) + "65,1\n")
    curve = api.upload("curves", file="term,rate\n1,0.01\n3,0.02\n")
    forward = (1.02**3 / 1.01) ** 0.5
    for interest in ({"curve_id": curve["id"]}, {"spot_rates": curve["rows"]}):
        quote = api.quote(life={"basis_id": table["id"], "age": 60}, **YEARLY | {"interest": interest})
        assert quote["net_value"] == pytest.approx(1 + sum(forward**-t for t in range(5)) / 1.01)
    assert (
        "write 0.025 for 2.5%"
        in problem(api.submit("curves", file="term,rate\n1,2.5\n"), "rate_not_a_fraction")["detail"]
    )


def test_the_published_tables_are_read(api, data):
    folder = data / "tables"
    xml, csv = (
        api.read(api.upload("tables", file=folder / name)["links"]["cells"])
        for name in ("t1152.xml", "t1152.csv")
    )
    assert xml == csv and {"age": 0, "duration": 1, "q": 0.00028} in xml["rows"]
    assert (
        "Healthy Annuitant"
        in problem(api.submit("tables", file=folder / "t3123.xml"), "table_needed")["detail"]
    )
    fields = {"table": "healthy annuitant", "base_year": 2014}
    table = api.upload("tables", fields, file=folder / "t3123.xml", improvement=folder / "t3609.xml")
    assert (table["ages"], table["improvement_years"]) == (
        {"min": 50, "max": 120},
        {"min": 1951, "max": 2036},
    )
    victoria = api.upload("tables", file=folder / "aus_lifetable_victoria.csv")
    assert api.read(victoria["links"]["cells"])["rows"][100] == {"age": 100, "q": 0.32458}
    assert api.upload("tables", file=folder / "makeham_standard_ultimate.csv")["ages"] == {
        "min": 20,
        "max": 130,
    }
    workbook = folder / "eiopa_rfr_20260630_term_structures.xlsx"
    assert "RFR_spot_no_VA" in problem(api.submit("curves", file=workbook), "sheet_needed")["choices"]
    assert (
        "Euro"
        in problem(api.submit("curves", {"sheet": "RFR_spot_no_VA"}, file=workbook), "column_needed")[
            "choices"
        ]
    )
    problem(
        api.submit("curves", {"sheet": "Spot_NO_VA_shock_UP", "column": "Euro"}, file=workbook), "no_table"
    )
