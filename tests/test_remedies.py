"""Each remedy that a refusal offers leads to a loaded file or to a different question."""

import re
from pathlib import Path

import pytest

from lifetail.errors import LifetailError
from lifetail.resources.registry import UPLOADS
from tests.test_reader_forms import SETTINGS

CASES = Path(__file__).parent / "cases"
KINDS = {
    "curve": "curve_*",
    "dataset": "sheets_named* open_interval* two_groups*",
    "dataset exposures": "corner_label* open_age_without* years_over*",
    "portfolio": "age_and_dob* escalation_rpi* frequency_weekly* policies_* scheme_* spouse_* monthly_*",
    "table": "*.xml *.txt age_label* birth_year* every_tenth* flag_* generation* last_label* "
    "select_by* sexes_* survivors_* top_ages* two_age* table_for* open_age_in* one_year_select_*",
}
# What a user would say to a question that lists no answers.
ANSWERS = {"year": "2020", "sex": "male", "unit": "percent", "compounding": "annual", "base_year": "2020"}
DEEPEST = 5


def refusal(kind, path, fields):
    kind, _, part = kind.partition(" ")
    upload = UPLOADS[kind]
    try:
        form = upload.fields(**fields)
        upload.from_files(
            form, form.sources({part or "file": (path.name, path.read_bytes())}, SETTINGS), SETTINGS
        )
    except LifetailError as error:
        return error
    return None


def remedies(error, kind):
    """Fields to add, from the refusal's data or else from its words."""
    where, field = error.where, error.where.get("field")
    if where.get("options"):
        return [option["fields"] for option in where["options"]]
    if where.get("columns"):
        return [{"columns": where["columns"]}]
    if where.get("choices") and field in UPLOADS[kind.split()[0]].fields.model_fields:
        return [{field: choice} for choice in where["choices"]]
    if field == "sex_codes":
        series = re.search(r"where, as in (.+)\.$", error.detail)
        return [{field: "0=total;1=male;2=female"} | ({"where": series[1]} if series else {})]
    if field in ("columns", "where") and (example := re.search(r"as in (.+=.+?)\.(?: |$)", error.detail)):
        return [{field: example[1].removeprefix(f"{field}=")}]
    if years := re.search(r"set year to one .*?(\d{4})", error.detail):
        return [{"year": years[1]}]
    spelled = re.findall(r"\b(\w+)=([\w-]+)", error.detail)
    if together := {
        name: value for name, value in spelled[::-1] if name in ("unit", "measure", "compounding")
    }:
        return [together]
    return [{field: ANSWERS[field]}] if field in ANSWERS else []


def follow(kind, path, fields, asked=(), most=None):
    """The ends of all the ways: None for a loaded file, or the code of a refusal that no field mends."""
    if not (error := refusal(kind, path, fields)):
        return [None]
    question = error.code, error.detail
    assert question not in asked and len(asked) < DEEPEST, (fields, question)
    if not (offered := remedies(error, kind)):
        return [error.code]
    return [
        end
        for remedy in offered[:most]
        for end in follow(kind, path, fields | remedy, (*asked, question), most)
    ]


# No field mends a faulty cell, or a scale that is sent as a table.
FAULTY = ("curve_first_rate", "curve_fwd", "frequency_weekly", "scheme_unmarried", "scale_negative")
SMALL = [
    (kind, p) for kind, globs in KINDS.items() for glob in globs.split() for p in sorted(CASES.glob(glob))
]


@pytest.mark.parametrize(("kind", "path"), SMALL, ids=[path.name for _, path in SMALL])
def test_every_remedy_for_a_small_file_leads_on(kind, path):
    ends = follow(kind, path, {})
    assert (None in ends) != path.name.startswith(FAULTY), ends


@pytest.mark.parametrize(
    ("kind", "name", "most"),
    [
        ("table", "destatis_life_table.csv", None),
        ("table", "dav_2004_r.csv", None),
        ("table", "rp_2014.csv", None),
        ("table", "t3123.xml", None),
        ("table", "tgf05_tgh05.xls", None),
        # A large workbook is opened again for each answer, so only the first ones are followed.
        ("table", "ons_national_life_tables.xlsx", 2),
        ("table", "insee_survivors.xlsx", 2),
        ("curve", "bank_of_england_curves.xlsx", 4),
    ],
)
def test_the_remedies_for_a_published_file_lead_on(data, kind, name, most):
    ends = follow(kind, data / "tables" / name, {}, most=most)
    assert None in ends, ends


def ends_within(kind, path, tries):
    """Takes the first remedy each time. Gives None for a loaded file, or the refusal that is left."""
    fields = {}
    while (error := refusal(kind, path, fields)) and tries and (offered := remedies(error, kind)):
        fields, tries = fields | offered[0], tries - 1
    return error


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("dataset", "saved/austria_2017_deaths_exposures.xlsx"),
        ("dataset", "saved/ons_ew_uk_deaths_pops_1961_2014.xlsx"),
        ("dataset", "saved/ons_regions_long.csv"),
        ("dataset exposures", "saved/eurostat_pjan.xlsx"),
        ("table", "tables/cmi_92_series.xls"),
        ("table", "tables/irs_430_2009.csv"),
        ("curve", "saved/treasury_daily.csv"),
    ],
)
def test_a_published_file_loads_within_two_more_tries(data, kind, name):
    assert ends_within(kind, data / name, 2) is None


@pytest.mark.parametrize(
    ("kind", "name", "wanted"),
    [
        ("dataset deaths", "hmd/AUS_2019/Deaths_1x5.txt", "Send a file by single years"),
        ("dataset deaths", "hmd/AUS_2019/Deaths_lexis.txt", "Send the 1x1 file"),
        ("dataset deaths", "hmd/AUS_2019/mltper_1x1.txt", "Send it to POST /v1/tables"),
        ("table", "tables/t2583.xml", "Send it as the part improvement"),
    ],
)
def test_a_file_that_cannot_serve_is_told_what_to_send_and_offered_no_field(data, kind, name, wanted):
    error = refusal(kind, data / name, {})
    assert wanted in error.detail and not remedies(error, kind)
