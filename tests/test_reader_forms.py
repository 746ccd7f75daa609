"""Synthetic files in the forms that offices and actuaries save, each with its right values."""

import io
from datetime import date

import numpy as np
import pytest

from lifetail.errors import LifetailError
from lifetail.observed.dataset import age_label
from lifetail.readers.cells.labels import parse_age
from lifetail.resources.policy_columns import PolicyColumns
from lifetail.resources.registry import UPLOADS
from lifetail.settings import Settings
from tests.files import xls, xlsx

SETTINGS = Settings()


def upload(kind, fields=None, **parts):
    """The stored arrays, and the codes of the warnings. In a text, | ends a line."""
    form = UPLOADS[kind].fields(**fields or {})
    files = {
        part: ("file", file.replace("|", "\n").encode() if isinstance(file, str) else file)
        for part, file in parts.items()
    }
    draft = UPLOADS[kind].from_files(form, form.sources(files, SETTINGS), SETTINGS)
    return dict(np.load(io.BytesIO(draft.npz))), [warning.code for warning in draft.warnings]


def cells(measure, fields=None, **parts):
    data, _ = upload("dataset", fields, **parts)
    return {
        f"{data['sexes'][s][0]} {data['years'][y]} {age_label(data['ages'][x], data['widths'][x])}": data[
            measure
        ][s, x, y]
        for s, x, y in np.argwhere(np.isfinite(data[measure]))
    }


def policy(file, fields=None):
    book = PolicyColumns(upload("portfolio", fields, file=file)[0])
    return lambda name: book.column(name, slice(None))[0]


def in_percent(*header, first, fraction):
    """A workbook of one row, whose last cell is formatted as a percentage."""

    def amend(book, sheet):
        sheet.write(1, len(first), fraction, book.add_format({"num_format": "0.0%"}))

    return xlsx([header, first], amend)


WOMEN = {"f 2018 80": 5, "f 2019 80": 6, "f 2018 81": 7, "f 2019 81": 8}
WOMENS_DEATHS = {
    "labels joined by commas": "sex,age,geo\\time\t2018 \t2019 |"
    "F,Y80,X\t5 \t6 p|F,Y81,X\t7 bep\t8|F,Y82,X\t: c\t:",
    "codes before labels": "sex,age,2018,2019|F:Females,Y80:80 years,5,6|F:Females,Y81:81 years,7,8",
    "footnote marks": "sex,age,2018 (1),2019¹|F,80²,5 (a),6³|F,81 [note 2],7 1),8",
    "a corner that names the years": "Females|TIME,2018,2019|AGE|80,5,6|81,7,8",
    "a pivot table": "Row Labels,2018,2019,Grand Total|Female,12,14,26|80,5,6,11|81,7,8,15",
    "a pivot table's filter": "sex,F||Sum,Column Labels|Row Labels,2018,2019|80,5,6|81,7,8",
    "a block for each year": "Year 2018|Age,Women|80,5|81,7||Year 2019|Age,Women|80,6|81,8",
    "an unnamed index": "Unnamed: 0,sex,year,age,n|0,F,2018,80,5|1,F,2019,80,6|2,F,2018,81,7|3,F,2019,81,8",
    "row names": "age year sex deaths|1 80 2018 F 5|2 80 2019 F 6|3 81 2018 F 7|4 81 2019 F 8",
    "a region called Total": "Total area,sex,year,age,Total|A,F,2018,80,5|A,F,2019,80,6|"
    "A,F,2018,81,7|A,F,2019,81,8",
    "ages that descend": "sex,year,82,81,80|F,2019,,8,6|F,2018,,7,5",
    "sex and age in one label": "year,F80,F81,F82,M80|2018,5,7,,|2019,6,8,,",
    "a unit beside the sex": ",Females (number),,Males (number)|Age,2018,2019,2018,2019|80,5,6,,|81,7,8,,",
    "expected beside actual": "sex,age,Deaths 2018,Deaths 2019,Expected deaths|F,80,5,6,9|F,81,7,8,9",
    "long titles of blocks": "Table 1: deaths by single age of males|Age,2018,2019|80,.,.||"
    "Table 2: deaths by single age of females|Age,2018,2019|80,5,6|81,7,8",
}


@pytest.mark.parametrize("form", WOMENS_DEATHS)
def test_each_layout_gives_its_cells(form):
    assert cells("deaths", deaths=WOMENS_DEATHS[form]) == WOMEN


@pytest.mark.parametrize(
    ("labels", "groups"),
    [
        ("80-81;81-82;82-83", "80 81 82"),
        ("0-1;1-4;5-9", "0 1-4 5-9"),
        ("[80,85);[85,Inf)", "80-84 85+"),
        ("\u22644;5\u22129;10\u201114;>15", "0-4 5-9 10-14 15+"),
        ("4 and under;5 t/m 9", "0-4 5-9"),
        ("8¹;9", "8 9"),
    ],
)
def test_age_groups(labels, groups):
    file = "year;age;deaths|" + "|".join(f"2018;{label};5" for label in labels.split(";"))
    assert list(cells("deaths", deaths=file)) == [f"t 2018 {group}" for group in groups.split()]


@pytest.mark.parametrize(
    "file",
    [
        "year;age;Population (thousands)|2018;80;4.5",
        "year;age;Bevolking (x 1 000)|2018;80;4,5",
        "year;age;Population ('000)|2018;80;4.5",
        "Jahr;Alter;Bevölkerung in 1000 Personen|2018;80;4,5",
        "Population in thousands|age,2018|80,4.5",
        "year,age,scalar_factor,value|2018,80,thousands,4.5",
        "year,age,UNIT_MULT,population|2018,80,3,4.5",
        "Population of 10 000 lives in Miles|age,2018|80,4500",
        "Population. Last updated 31.12.2023|age,2018|80,4500",
        "Exposure from 1 January to 31 December|age,2018|80,4500",
        "Population au 1er janvier|age,2018,2019|80,4400,4600",
        "Folkmängd den 31 december|age,2017,2018|80,4400,4600",
        "Alter;Bevölkerung 31.12.2017;Bevölkerung 31.12.2018|80;4400;4600",
    ],
)
def test_populations_become_person_years(file):
    assert cells("exposure", exposures=file) == {"t 2018 80": 4500}


@pytest.mark.parametrize(
    "file",
    [
        "Deaths|age,2018|80,200||Population (thousands)|age,2018|80,4.5",
        "year,age,deaths,Initial exposure|2018,80,200,4600",
        "year,age,deaths,Life years|2018,80,200,4500",
    ],
)
def test_deaths_and_exposures_in_one_file(file):
    assert (cells("deaths", file=file), cells("exposure", file=file)) == (
        {"t 2018 80": 200},
        {"t 2018 80": 4500},
    )


def test_deaths_per_head_are_rates():
    assert cells("rates", file="year;age;Deaths per 1,000|2018;30;0.5") == {"t 2018 30": 0.0005}


@pytest.mark.parametrize(
    ("file", "code"),
    [
        ("Population in thousands|age,2018|80,4.5", "unit_from_title"),
        ("age,2018|80,4.5|Figures in thousands", "unit_in_footnote"),
        ("Population on 31 December|age,2017,2018|80,4400,4600", "year_end_population"),
    ],
)
def test_what_prose_says_of_the_values_comes_with_a_warning(file, code):
    assert code in upload("dataset", exposures=file)[1]


@pytest.mark.parametrize(
    "file",
    [
        *(f"age;{label}|80;0.5" for label in ("1.000 qx", "10³ qx", "qx (per mille)", "qx in Promille")),
        "age;qx (percent)|80;0.05",
        "age;qx (%)|80;0.05%",
        "age;qx|80;0,5 ‰",
        "age;qx|;per 1000|80;0.5",
        "Rates per 100,000|age;qx|80;50",
        "Life table per 100,000 births|age;qx|80;0.0005",
        "Interest (%): 3|age;qx|60;0.0005",
        "age;qx 95%|80;0.0005",
        "age,qx|80-81,0.0005|81-82,0.1|82-83,1",
        "age,Lx,lx|80,9998,10000|81,5000,9995|82,0,0",
        pytest.param(in_percent("age", "qx (%)", first=[80], fraction=0.0005), id="formatted"),
    ],
)
def test_q_is_a_fraction_whatever_its_unit(file):
    assert upload("table", file=file)[0]["ultimate"][0, 0] == pytest.approx(0.0005)


def test_a_scale_in_percent_that_starts_with_all_younger_ages():
    scale = "Improvement in percent|age,rate|\u2264 60,1.5|61,1.2"
    data, _ = upload("table", {"base_year": 2018}, file="age,q|60,0.1|61,1", improvement=scale)
    assert (data["scale_origin"][0], data["scale"][:, 0].tolist()) == (60, [0.015, 0.012])


@pytest.mark.parametrize(
    "file",
    [
        *(f"term;rate|{term};0.002|1 an;0.003" for term in ("6 mois", "6 Monate", "6-month", "182.5 days")),
        *(f"term;{label}|0.5;0.2" for label in ("Zins in Prozent", "rate_pct", "Rate (per cent)")),
        "term;Rate (bp)|0.5;20",
        "term;Shock 1%|0.5;0.002",
        "Spot rates in percent|term;rate|0.5;0.2",
        "Adjusted by 10 bp|term;rate|0.5;0.002",
        "Date,6M,1Y,10Y|2024-01-01,0.2%,0.3%,0.4%",
        "Term,0.5,1,10|Rate,0.002,0.003,0.004",
        pytest.param(xlsx([("Term", "Rate"), ("months", "%"), (6, 0.2)]), id="a row of units"),
        pytest.param(in_percent("Term", "Rate (%)", first=[0.5], fraction=0.002), id="formatted"),
    ],
)
def test_a_curve_is_in_years_and_fractions(file):
    data, _ = upload("curve", file=file)
    assert (data["terms"][0], data["rates"][0]) == pytest.approx((0.5, 0.002))


@pytest.mark.parametrize(
    "file",
    [
        "Policy No.;Gender;DOB;Annual amount (GBP);Frequency;Timing;Escalation (%)|"
        "1;F;18376.0;£12,000.00;Monthly;In arrears;2",
        "N° de police;Sexe;Date de naissance;Rente annuelle;Périodicité;timing;Revalorisation|"
        "1;Femme;23 avril 1950;12 000 €;mensuelle;terme échu;2 %",
        "Vertragsnummer;Geschlecht;Geburtsdatum;Jahresrente;Zahlweise;timing;Dynamik|"
        "1;w;23.04.1950;12.000,-;monatlich;nachschüssig;2%",
        "Póliza;Sexo;Fecha de nacimiento;Renta anual;Frecuencia;timing;Revalorización|"
        "1;Mujer;23/04/1950;12.000,00;mensual;vencida;2%",
        "Polisnummer;Geslacht;Geboortedatum;Jaarbedrag;Frequentie;timing;Indexatie|"
        "1;V;23-04-1950;€ 12.000,00;maandelijks;achteraf;2%",
        "Försäkringsnummer;Kön;Födelsedatum;Årsbelopp;Frekvens;timing;Indexering|"
        "1;K;1950-04-23;12 000 kr;månadsvis;efterskott;2%",
    ],
    ids=["English", "French", "German", "Spanish", "Dutch", "Swedish"],
)
def test_a_policy_in_each_language(file):
    names = "sex", "date_of_birth", "annual_amount", "frequency", "timing", "escalation"
    assert list(map(policy(file), names)) == ["female", date(1950, 4, 23), 12000, 12, "arrears", 0.02]


POLICY = "policy_id,sex,age,annual_amount"


@pytest.mark.parametrize(
    ("file", "columns", "name", "value"),
    [
        (f"{POLICY} (000s)|1,F,70,12", "annual_amount=annual_amount (000s)", "annual_amount", 12000),
        (f"{POLICY},G (months)|1,F,70,9,60", "guarantee_years=G (months)", "guarantee_years", 5),
        (f"{POLICY},Spouse sex,Spouse age,Reversion %|1,F,70,9,M,68,50", None, "reversion", 0.5),
        ("policy_id,sex,born,annual_amount|1,F,9000,9", None, "date_of_birth", date(1924, 8, 21)),
        (
            "policy_id,sex,born,annual_amount|1,F,mardi 25 avril 1950,9",
            None,
            "date_of_birth",
            date(1950, 4, 25),
        ),
        pytest.param(
            in_percent(*POLICY.split(","), "escalation (%)", first=[1, "F", 70, 9], fraction=0.02),
            *(None, "escalation", 0.02),
            id="formatted",
        ),
    ],
)
def test_a_policy_term_is_read_as_its_column_says(file, columns, name, value):
    assert policy(file, {"columns": columns})(name) == value


@pytest.mark.parametrize(
    ("kind", "part", "file", "code"),
    [
        ("dataset", "deaths", "age,2017/18,2018/19|80,5,6", "ambiguous_column"),
        ("dataset", "deaths", "year;age;Deaths per 100,000|2018;30;50", "parts_swapped"),
        ("dataset", "rates", "year,age,qx|2018,80,0.1", "life_table"),
        ("dataset", "file", "In thousands|year,age,deaths,exposure|2018,80,2,45", "ambiguous_unit"),
        *(
            ("table", "file", f"age,{label}|60,0.9|61,0.8", "no_table")
            for label in ("px", "Survival probability", "\u03bcx", "m(x)", "Central death rate")
        ),
        ("table", "file", "x,qx,qy|60,0.1,0.2", "table_needed"),
        ("curve", "file", "term,Continuously compounded rate|1,0.02", "not_spot_rates"),
        ("curve", "file", "Forward rates|term,rate|1,0.02", "not_spot_rates"),
        pytest.param("curve", "file", xls([("term", "rate (%)"), (1, 0.02)]), "ambiguous_unit", id="xls"),
        ("portfolio", "file", f"{POLICY},escalation %|1,F,70,9,0.02", "ambiguous_unit"),
        ("portfolio", "file", f"{POLICY},Guarantee period|1,F,70,9,5", "unknown_column"),
        ("portfolio", "file", f"{POLICY},Spouse %|1,F,70,9,50", "bad_policies"),
        ("portfolio", "file", f"{POLICY}|1,F,70,£9|2,F,70,€9", "mixed_currencies"),
        ("portfolio", "file", f"{POLICY}|1,F,70,12.000", "ambiguous_number"),
        ("portfolio", "file", f"{POLICY}|1,F,70,100%", "bad_policies"),
    ],
)
def test_what_would_be_a_guess_is_refused(kind, part, file, code):
    with pytest.raises(LifetailError) as refusal:
        upload(kind, **{part: file})
    assert refusal.value.code == code


def test_a_letter_o_for_a_zero_is_no_age():
    assert (parse_age("6O"), parse_age("1O0"), parse_age("85 o más")) == (None, None, parse_age("85+"))
