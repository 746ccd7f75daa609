"""What a table means: forms that look like q and are not, and the checks of sense."""

from math import exp
from pathlib import Path

import numpy as np
import pytest

from lifetail.bases.table import AgeGrid, close
from lifetail.bases.table_sense import CAUTIONS, table_cautions
from tests.harness import body, problem
from tests.service.test_tables import xtbml

CASES = Path(__file__).parents[1] / "cases"
GOMPERTZ = {age: min(0.01 * 1.1 ** (age - 60), 0.7) for age in range(50, 110)} | {110: 1}


def request(table, age, rate=0.03, **life):
    return {
        "life": {"basis_id": table["id"], "age": age, **life},
        "valuation_date": "2026-01-01",
        "interest": {"rate": rate},
        "frequency": 1,
        "timing": "advance",
    }


def cautions(resource):
    return {warning["code"] for warning in resource["warnings"]} & set(CAUTIONS)


def priced(api, table, age, **terms):
    quote = api.quote(**request(table, age, **terms))
    return quote["net_value"], cautions(quote)


def near(value, digits=6):
    return pytest.approx(value, abs=10**-digits)


def rates(api, table):
    rows = api.read(table["links"]["cells"])["rows"]
    return {(row["age"], row.get("year") or row.get("duration")): row["q"] for row in rows}


def rows(q):
    return [{"age": age, "q": value} for age, value in q.items()]


def csv(values, label="q", title=""):
    return f"{title}\nage,{label}\n" + "".join(f"{age},{value:.8f}\n" for age, value in values.items())


@pytest.mark.parametrize(
    ("name", "fields", "right"),
    [
        ("survivors_per_100000.csv", {"year": 2030}, {60: 0.01, 61: 0.02}),
        ("survivors_from_birth.csv", {"year": 2030}, {0: 0.01, 1: 0.001}),
        ("survivors.xml", {}, {60: 0.1, 61: 0.2, 62: 0.5, 63: 1}),
        ("birth_year_note.csv", {}, {60: 0.011}),
    ],
)
def test_the_title_and_the_numbers_tell_what_the_values_are(api, name, fields, right):
    found = rates(api, api.upload("tables", fields, file=CASES / name))
    assert {age: found[age, None] for age in right} == pytest.approx(right)


def test_a_table_for_survivors_pensions_holds_q(api):
    table = api.upload("tables", file=csv(GOMPERTZ, "male", "Contingent survivors"))
    assert (rates(api, table)[60, None], table["warnings"]) == (0.01, [])


def test_survivors_sent_as_q_are_refused_and_measure_settles_it(api):
    file = "age,q\n60,1\n61,0.9\n62,0.45\n"
    assert "measure=l" in problem(api.submit("tables", file=file), "no_table")["detail"]
    assert rates(api, api.upload("tables", {"measure": "l"}, file=file))[61, None] == 0.5


def test_central_rates_are_converted(api):
    fields, file = {"table": "Female", "year": 2020}, CASES / "hmd_Mx_as_table.txt"
    converted = api.upload("tables", fields, file=file)
    assert rates(api, converted)[65, None] == near(1 - exp(-0.016105))
    value, warned = priced(api, converted, 65)
    assert warned == {"central_rates_converted"}
    assert priced(api, api.upload("tables", fields | {"measure": "m"}, file=file), 65) == (value, set())
    as_q = api.upload("tables", fields | {"measure": "q"}, file=file)
    assert priced(api, as_q, 65) == (near(13.239766), set())


@pytest.mark.parametrize(("label", "measure", "q"), [("mx", "m", 1 - exp(-0.6)), ("px", "p", 0.4)])
def test_measure_picks_its_column(api, label, measure, q):
    table = api.upload("tables", {"measure": measure}, file=f"age,{label},ex\n99,0.6,2\n100,0.5,1\n")
    assert rates(api, table)[99, None] == pytest.approx(q)


@pytest.mark.parametrize(
    ("code", "title", "field"),
    [
        ("may_be_central_rates", "Death rates", {"measure": "q"}),
        ("may_be_years_of_birth", "Cohort table", {"years": "calendar"}),
    ],
)
def test_a_title_that_settles_nothing_is_warned_of(api, code, title, field):
    file = f"{title}\nage,2026,2027\n99,0.4,0.3\n100,1,1\n"
    assert priced(api, api.upload("tables", file=file), 99, rate=0) == (near(1.6), {code})
    assert priced(api, api.upload("tables", field, file=file), 99, rate=0) == (near(1.6), set())


def test_a_table_by_year_of_birth_follows_each_cohort(api):
    table = api.upload("tables", {"measure": "l"}, file=CASES / "generation_table.csv")
    assert rates(api, table) == rates(api, api.upload("tables", file=CASES / "generation_table.csv"))
    found = rates(api, table)
    assert [found[key] for key in ((65, 2025), (65, 2026), (65, 2027), (66, 2027))] == pytest.approx(
        [0.1, 0.08, 0.06, 0.15]
    )
    assert priced(api, table, 65) == (near(2.630314), set())
    last = request(table, 65.5, rate=0) | {"valuation_date": "2028-01-01"}
    assert api.quote(**last)["net_value"] == near(1 + (893 + 423) / 970)
    assert (
        "born in 1959"
        in problem(api.post("/v1/quotes", json=request(table, 67)), "age_outside_basis")["detail"]
    )


def test_the_hmd_cohort_table_is_by_year_of_birth(api):
    file = CASES / "hmd_cohort_life_table.txt"
    found = rates(api, api.upload("tables", file=file))
    assert (found[60, 1960], found[65, 1965], (60, 1900) in found) == (0.01, 0.016105, False)
    assert (60, 1900) in rates(api, api.upload("tables", {"years": "calendar"}, file=file))


def test_json_rows_may_be_by_year_of_birth(api):
    cells = [{"age": age, "year": 1927, "q": q} for age, q in ((99, 0.4), (100, 1))]
    assert rates(api, api.create("tables", rows=cells, years="birth")) == {(99, 2026): 0.4, (100, 2027): 1}


def test_a_scale_that_worsens_is_warned_of_until_its_sign_is_given(api):
    files = {"file": CASES / "negative_scale_table.csv", "improvement": CASES / "negative_scale.csv"}
    for sign, right in (
        ({}, (near(12.565650), {"scale_worsens"})),
        ({"scale_sign": "positive_improves"}, (near(12.565650), set())),
        ({"scale_sign": "negative_improves"}, (near(16.922785), set())),
    ):
        assert priced(api, api.upload("tables", {"base_year": 2014, **sign}, **files), 65) == right


def test_a_scale_that_states_its_sign_is_reversed(api):
    files = {"file": CASES / "base.xml", "improvement": CASES / "scale_negative_means_fall.xml"}
    for sign, warned in (({}, {"scale_sign_reversed"}), ({"scale_sign": "negative_improves"}, set())):
        table = api.upload("tables", {"base_year": 2006, **sign}, **files)
        assert priced(api, table, 65) == (near(16.352393), warned)


def test_a_one_year_select_table_is_read_from_its_two_parts(api):
    file = CASES / "one_year_select.xml"
    assert priced(api, api.upload("tables", file=file), 60, select_duration=0) == (near(3.904871), set())
    assert priced(api, api.upload("tables", {"table": 1}, file=file), 60)[1] == {"select_rates_only"}
    for name in (2, "ultimate"):
        assert rates(api, api.upload("tables", {"table": name}, file=file))[61, None] == 0.12


def test_ultimate_rates_by_age_at_issue_are_moved(api):
    for fields, right in (
        ({}, (near(13.239766), {"ultimate_by_issue_age"})),
        ({"ultimate_ages": "issue"}, (near(13.239766), set())),
        ({"ultimate_ages": "attained"}, (near(7.148714), {"select_misses_ultimate", "table_level"})),
    ):
        table = api.upload("tables", fields, file=CASES / "ultimate_by_issue_age.xml")
        assert priced(api, table, 65, select_duration=15) == right


@pytest.mark.parametrize(
    ("name", "ages", "right"),
    [
        ("cmi_layout_attained_age.xml", "attained", 15.430421),
        ("ultimate_with_one_duration.xml", "issue", 5.438569),
    ],
)
def test_the_caller_says_how_the_cmi_form_is_keyed(api, name, ages, right):
    assert problem(api.submit("tables", file=CASES / name), "select_ages_needed")["field"] == "select_ages"
    table = api.upload("tables", {"select_ages": ages}, file=CASES / name)
    assert priced(api, table, 60, select_duration=0) == (near(right), set())


def test_an_age_between_select_ages_takes_its_band(api):
    table = api.upload("tables", file=CASES / "select_step_5.xml")
    found, (value, warned) = rates(api, table), priced(api, table, 63, select_duration=0)
    assert [found[63, year] for year in range(5)] == [found[62, year] for year in range(5)]
    assert value > 14.091311 + 0.1 and "select_ages_banded" in warned


def test_factors_are_not_mortality(api):
    table = api.upload("tables", file=CASES / "factors_as_mortality.xml")
    assert {"table_level", "table_slope"} <= priced(api, table, 65)[1]


def scale(rate, **odd):
    return {
        "base_year": 2020,
        "improvement": [{"age": age, "rate": odd.get(f"at{age}", rate)} for age in range(50, 100)],
    }


def select(share, without=None):
    early = [
        {"age": age, "duration": year, "q": share * GOMPERTZ[age + year]}
        for age in range(55, 75)
        for year in range(2)
        if (age, year) != without
    ]
    return {"rows": rows(GOMPERTZ) + early}


@pytest.mark.parametrize(
    ("code", "sent"),
    [
        ("table_level", {"rows": rows({age: q / 100 for age, q in GOMPERTZ.items()})}),
        ("table_slope", {"rows": rows(dict.fromkeys(range(50, 90), 0.02))}),
        ("table_spike", {"rows": rows(GOMPERTZ | {72: GOMPERTZ[72] / 10})}),
        ("table_steps", {"rows": rows({age: GOMPERTZ[age // 5 * 5] for age in GOMPERTZ})}),
        ("table_cut_short", {"rows": rows(GOMPERTZ | {80: 1})}),
        ("table_cut_short", {"rows": rows({age: GOMPERTZ[age] for age in range(50, 85)} | {85: 1})}),
        ("select_misses_ultimate", select(0.2)),
        ("select_rates_missing", select(0.8, without=(60, 0))),
        ("scale_worsens", scale(-0.01)),
        ("scale_level", scale(0.15)),
        ("scale_level", scale(0.00015)),
        ("scale_spike", scale(0.012, at70=0.12)),
    ],
)
def test_a_doubt_about_json_reaches_the_price_until_it_is_checked(api, code, sent):
    sent = {"rows": rows(GOMPERTZ)} | sent
    life = {"select_duration": 0} if "duration" in sent["rows"][-1] else {}
    value, warned = priced(api, api.create("tables", **sent), 65, **life)
    assert warned == {code}
    assert priced(api, api.create("tables", **sent, checked=code), 65, **life) == (value, set())


def test_only_doubts_can_be_checked(api):
    problem(api.submit("tables", {"checked": "table_closed"}, file=csv(GOMPERTZ)), "bad_field")


def test_a_year_in_another_unit_is_a_spike(api):
    cells = {age: {2025: q, 2026: q / 100 if q < 1 else 1, 2027: q} for age, q in GOMPERTZ.items()}
    assert cautions(api.upload("tables", file=xtbml(("By year", ["Age", "Year"], cells)))) == {"table_spike"}


def test_human_laws_raise_no_doubt_and_a_slipped_digit_always_does():
    random, ages = np.random.default_rng(1), np.arange(20, 121)
    for _ in range(100):
        level, slope = random.uniform(0.004, 0.04), random.uniform(0.07, 0.12)
        q = -np.expm1(-random.uniform(0, 0.003) - level * np.exp(slope * (ages - 65))).clip(-0.9)
        grid = AgeGrid(20, q[:, None])
        assert list(table_cautions(grid, close(grid)[0])) == []
        q[random.integers(55, 70) - 20] *= 10
        assert "table_spike" in [notice.code for notice in table_cautions(grid, close(grid)[0])]


@pytest.mark.parametrize("form", ["csv", "xtbml"])
def test_a_projections_own_table_raises_no_doubt(api, form):
    exported = api.get("/v1/projections/sample-projection/table", params={"format": form})
    assert cautions(body(api.submit("tables", file=exported.content), 201)) == set()


@pytest.mark.parametrize(
    ("name", "fields", "right"),
    [
        ("insee_survivors.xlsx", {"sheet": "T69surf", "year": 2015}, {(65, None): 0.00601294}),
        ("tgf05_tgh05.xls", {"sheet": "TGF05"}, {(65, 2025): 0.00319412}),
        ("t2759.xml", {}, {(65, None): 0.04487179}),
        ("t852.xml", {}, {(65, 0): 0.01544295, (66, None): 0.02386198}),
        (
            "t2360.xml",
            {"select_ages": "attained"},
            {(60, 0): 0.005774, (60, 1): 0.00868, (60, None): 0.008022},
        ),
        ("t1152.xml", {}, {}),
        ("t1152.csv", {}, {}),
        ("aus_lifetable_victoria.csv", {}, {}),
        ("makeham_standard_ultimate.csv", {}, {}),
    ],
)
def test_published_tables_are_read_without_a_doubt(api, data, name, fields, right):
    table = api.upload("tables", fields, file=data / "tables" / name)
    found = rates(api, table)
    assert ({key: found[key] for key in right}, cautions(table)) == (near(right, 8), set())


def test_published_tables_give_their_prices(api, data):
    def upload(name, improvement=None, **fields):
        parts = {"improvement": data / "tables" / improvement} if improvement else {}
        return api.upload("tables", fields, file=data / "tables" / name, **parts)

    assert priced(api, upload("t852.xml"), 65, rate=0.04, select_duration=0)[0] == near(11.46611, 5)
    assert priced(api, upload("t852.xml", table=1), 65)[1] == {"select_rates_only"}
    assert priced(api, upload("t1439.xml", "t1441.xml", base_year=2006), 65)[0] == near(16.986, 3)
    assert priced(api, upload("t3601.xml"), 65, select_duration=15)[0] == near(12.511, 3)
    assert "table_level" in priced(api, upload("t3139.xml"), 65)[1]
    banded = upload("t352.xml")
    values = [priced(api, banded, age, select_duration=0)[0] for age in (61, 62, 63)]
    assert values == sorted(values, reverse=True) and values[2] > 13
    assert cautions(upload("t2585.xml", "t2583.xml", base_year=2012)) == set()
    for number in (1, 2, 3):
        assert cautions(upload("t3123.xml", "t3609.xml", base_year=2014, table=number)) == set()
