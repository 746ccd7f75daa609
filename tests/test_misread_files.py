"""Synthetic curves, datasets and tables whose columns or rows could be taken for something else."""

from types import SimpleNamespace

import numpy as np
import pytest

from lifetail.errors import Invalid
from lifetail.pricing.curves import Curve
from lifetail.resources.curves import CURVE
from tests.files import xlsx
from tests.test_reader_forms import cells, upload

MONTHS = np.arange(1, 361) / 12


def codes(curve):
    return [notice.code for notice in curve.notices]


def refusal(kind, file, fields=None, part="file"):
    with pytest.raises(Invalid) as caught:
        upload(kind, fields, **{part: file})
    return caught.value


@pytest.mark.parametrize(
    ("terms", "rates", "expected"),
    [
        ([29, 30], [0.031, 0.031], []),
        ([29, 30], [0.031, 0.026], ["unusual_rate", "held_forward_in_doubt"]),
        ([29, 30], [0.031, 0.032], ["held_forward_in_doubt"]),
        ([10, 20, 30], [0.03, 0.031, 0.013], ["held_forward_in_doubt"]),
        ([1, 9, 10, 30], [0.03, 0.03, 0.05, 0.04], ["unusual_rate"]),
        ([1, 2, 5, 10, 20, 30], [0.051, 0.0465, 0.0425, 0.0423, 0.0446, 0.0436], []),
        ([1, 30], [0.01, 0.045], []),
        ([1, 2], [0.15, 0.15], []),
        ([20, 20.003, 40], [0.03, 0.0301, 0.03], []),
        (MONTHS, 0.02 + 0.001 * MONTHS, []),
        (MONTHS, np.append(np.full(359, 0.03), 0.0301), ["held_forward_in_doubt"]),
    ],
)
def test_forward_rates_are_doubted_only_where_they_are_out_of_line(terms, rates, expected):
    assert codes(Curve.from_spot_rates(terms, rates)) == expected


def test_a_curve_that_was_stored_without_warnings_is_checked_when_opened():
    arrays = {"terms": np.array([29.0, 30.0]), "rates": np.array([0.031, 0.032])}
    assert codes(CURVE.decode(SimpleNamespace(warnings=[]), arrays, None)) == ["held_forward_in_doubt"]


@pytest.mark.parametrize(
    "file",
    [
        *(
            f",{label},rate|1,6,0.02|2,120,0.03"
            for label in ("Months", "No. of months", "Laufzeit in Monaten")
        ),
        "term_mth,rate|6,0.02|120,0.03",
        ",Days,rate|0,182.5,0.02|1,3650,0.03",
        ",point,rate|0,6M,0.02|1,10Y,0.03",
        "0.5,0.02|10,0.03",
        "Zeit,Zins|0.5,0.02|10,0.03",
    ],
)
def test_terms_are_found_and_turned_into_years(file):
    data, warnings = upload("curve", file=file)
    assert (data["terms"].tolist(), warnings) == ([0.5, 10], [])


@pytest.mark.parametrize(
    ("file", "fields"),
    [
        ("EUR,GBP|0.0204,0.031|0.022,0.032|0.025,0.033", {}),
        ("EUR,GBP|2.04,3.1|2.2,3.2|2.53,3.3", {"unit": "percent"}),
        ("EUR,GBP|2%,3%|3%,3.2%", {"column": "GBP"}),
        ("JPY,GBP|-0.1,3.1|0.22,3.2|1.13,3.3", {"unit": "percent"}),
        ("0.02,0.03|0.021,0.031", {}),
    ],
)
def test_rates_are_never_taken_for_terms(file, fields):
    assert refusal("curve", file, fields).code == "terms_needed"


def test_row_numbers_beside_unlabelled_terms_are_asked_about():
    file, fields = ",Zeit,Zins|1,0.5,0.02|2,5,0.025|3,30,0.03", {"column": "Zins"}
    first = refusal("curve", file, fields).where["options"][0]
    data, warnings = upload("curve", fields | first["fields"], file=file)
    assert (data["terms"].tolist(), warnings) == ([0.5, 5, 30], [])


@pytest.mark.parametrize(
    ("file", "code"),
    [
        (",rate|0,0.02|1,0.02|2,0.02", "terms_in_doubt"),
        (",rate|1,0.02|2,0.02|3,0.02", "terms_in_doubt"),
        ("term,rate|6,0.02|12,0.02|24,0.02|60,0.02", "terms_in_doubt"),
        ("Term (m),rate|1,0.02|2,0.02", "terms_in_doubt"),
        ("term,YTM|1,0.02|2,0.02", "spot_rates_in_doubt"),
        ("term,spot from fwd|1,0.02|2,0.02", "spot_rates_in_doubt"),
        ("term,rate|ON,0.02|TN,0.02|1,0.02|2,0.02", "row_left_out"),
        pytest.param(
            xlsx([("term", "rate"), (1, 0.02, 0.03), (2, 0.02, 0.04)]), "numbers_left_out", id="xlsx"
        ),
    ],
)
def test_a_suspicious_curve_loads_with_a_warning(file, code):
    assert set(upload("curve", file=file)[1]) == {code}


@pytest.mark.parametrize(
    "header",
    [
        *(
            f"term,{label}"
            for label in ("fwd", "Forwards", "Terminzins", "fwd_1y", "FwdRate", "Taux à terme")
        ),
        "Terminzinssätze|term,EUR",
    ],
)
def test_forward_rates_are_refused_under_their_other_names(header):
    assert refusal("curve", f"{header}|1,0.02|2,0.03").code == "not_spot_rates"


@pytest.mark.parametrize("fields", [{}, {"columns": "age=A"}])
@pytest.mark.parametrize("label", ["Age", "Band"])
def test_a_first_row_of_counts_never_becomes_the_header(label, fields):
    file = f"{label},Male,Female|Babies,140,110|1-4,20,18|5-9,10,8"
    error = refusal("dataset", file, fields | {"year": 2031}, "deaths")
    assert (error.code, error.where["row"]) == ("unreadable_age", 2)


@pytest.mark.parametrize("fields", [{}, {"columns": "age=A"}])
def test_the_infants_of_stats_nz_are_age_0(data, fields):
    found = cells("deaths", fields, deaths=(data / "saved/statsnz_deaths.csv.gz").read_bytes())
    assert (found["m 2021 0"], found["f 2022 0"], found["m 2022 80-84"]) == (165, 84, 3084)
    assert sum(found.values()) == 37767 + 35733


@pytest.mark.parametrize(
    ("ages", "groups"),
    [
        ("0 1 5 10 15+", "0 1-4 5-9 10-14 15+"),
        ("25 35 45", "25-34 35-44 45-54"),
        ("52 57 62", "52 57 62"),
        ("50 51 55 60", "50 51 55 60"),
    ],
)
def test_ages_in_steps_are_groups(ages, groups):
    file = "age,deaths|" + "|".join(f"{age},7" for age in ages.split())
    assert [key.split()[-1] for key in cells("deaths", {"year": 2031}, file=file)] == groups.split()


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("age,deaths,lives|60,5,900|61,7,800", ["numbers_left_out"]),
        ("age,deaths|60,5|61,7|Unknown,3", ["numbers_left_out"]),
        ("age,deaths|60,5|61,7||Later,3", ["row_left_out"]),
        ("59,4|age,deaths|60,5|61,7", ["row_left_out"]),
        pytest.param(xlsx([("age", "deaths"), (60, 5), (61, 7, 9)]), ["row_left_out"], id="xlsx"),
        (",code,age,deaths|1,44,60,5|2,44,61,7|3,44,62,9|4,44,Unknown,0|5,44,Total,21", []),
    ],
)
def test_counts_that_are_left_out_are_warned_of(file, expected):
    assert upload("dataset", {"year": 2031, "sex": "male"}, file=file)[1] == expected


@pytest.mark.parametrize(("label", "warned"), [("graduated", True), ("Tx", False), ("ex", False)])
def test_a_table_warns_of_a_column_that_is_no_function_of_a_life_table(label, warned):
    file = f"age,qx,{label}|" + "|".join(
        f"{x},{0.01 * 1.1 ** (x - 60):.5f},{x / 900}" for x in range(60, 106)
    )
    assert ("numbers_left_out" in upload("table", file=file)[1]) == warned
