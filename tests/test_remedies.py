"""Each remedy that a refusal offers leads to the file's own values within two more tries, or the refusal says
that the file cannot serve."""

import io
import re
from fnmatch import fnmatch
from functools import cache
from math import exp
from pathlib import Path

import numpy as np
import pytest

from lifetail.errors import LifetailError
from lifetail.resources.policy_columns import PolicyColumns
from lifetail.resources.registry import UPLOADS
from tests.harness import DATA
from tests.test_reader_forms import SETTINGS

CASES = Path(__file__).parent / "cases"
MORE_TRIES = 2

# The kind of upload and its part, by the first pattern that fits. Any other file is sent as a table.
KINDS = {
    "curve": "curve_* */bank_of_england* */eiopa* */treasury*",
    "records": "records* birth_before* decimal_* *_exit.* */channing* */portefeuille*",
    "portfolio": "age_and_dob* amount_* dates_* death_pl* error_* *escalation* *_ids.* *formula*.xlsx "
    "frequency_* monthly_* pandas_* parquet_* period_* policies_* scheme_* serials_* shock_* spouse_* utc_* "
    "*/lifelib*",
    "dataset": "deaths_label* groups_by* last_year* open_interval* sheets_named* two_groups* england* "
    "europe* */austria* */cdc* */long_sex* */mltper* saved/ons*",
    "dataset deaths": "first_age* */*deaths*",
    "dataset exposures": "corner_label* open_age_without* years_over* */*exposures* */*pop* */eurostat*",
    "dataset rates": "hmd/*mx*",
}


def kind_of(name):
    fitting = (kind for kind, globs in KINDS.items() if any(fnmatch(name.lower(), x) for x in globs.split()))
    return next(fitting, "table")


def path_of(name):
    return CASES / name if (CASES / name).exists() else DATA / name


def send(name, content, fields):
    """The draft, or else the refusal."""
    kind, _, part = kind_of(name).partition(" ")
    upload = UPLOADS[kind]
    try:
        return upload.read(upload.fields(**fields), {part or "file": (Path(name).name, content)}, SETTINGS)
    except LifetailError as error:
        return error.with_traceback(None)


@cache
def answer(name, **fields):
    return send(name, path_of(name).read_bytes(), fields)


def refusal(name, fields):
    found = answer(name, **dict(sorted(fields.items())))
    return found if isinstance(found, LifetailError) else None


def q(age, year=None):
    def read(table, draft):
        first_age, first_year = table["ultimate_origin"]
        return table["ultimate"][age - first_age, year - first_year if year else 0]

    return read


def select_q(age, duration):
    return lambda table, draft: table["select"][age - table["select_origin"][0], duration]


def count(measure, sex, year, age):
    def read(data, draft):
        axes = zip(("sexes", "ages", "years"), (sex, age, year), strict=True)
        return data[measure][tuple(data[axis].tolist().index(label) for axis, label in axes)]

    return read


def spot(term):
    return lambda curve, draft: curve["rates"][curve["terms"].tolist().index(term)]


def lives_and_deaths(arrays, draft):
    return draft.result["lives"], draft.result["deaths"]


def reversions(arrays, draft):
    return [share or 0 for share in PolicyColumns(arrays).column("reversion", slice(None))]


DATES = "date_of_birth={};entry_date={};exit_date={};died={}"
# For each refused file: what its owner knows, what to read, and the value as the file prints it. Counts of
# lives are those of the file's rows.
MENDED = {
    "age_label_in_upper_row.csv": ({"table": "2"}, q(60), 0.006),
    "cmi_layout_attained_age.xml": ({"select_ages": "attained"}, select_q(60, 1), 0.0099),
    "corner_label_names_age.csv": ({}, count("exposure", "total", 2032, 4), 542),
    "curve_in_percent.csv": ({"column": "2031-03-04"}, spot(5), 0.04),
    "curve_terms_in_index.parquet": ({"column": "GBP"}, spot(2), 0.0404),
    "curve_terms_inside_labels.csv": ({"column": "2031-01-03"}, spot(10), 0.0375),
    "deaths_label_unknown.csv": ({"year": "2031"}, count("deaths", "total", 2031, 60), 160),
    "every_tenth_year.csv": ({"year": "2030"}, q(60), 0.011),
    "first_age_in_words.csv": ({"year": "2031"}, count("deaths", "male", 2031, 0), 140),
    "flag_columns.csv": ({"table": "2"}, q(60), 0.006),
    "hmd_Mx_as_table.txt": ({"table": "1"}, q(65, 2020), 1 - exp(-0.016105)),
    "last_label_in_upper_row.csv": ({"table": "1"}, q(60), 0.011),
    "open_age_in_other_words.csv": ({}, q(60), 0.008),
    "open_age_without_number.csv": ({}, count("exposure", "total", 2031, 4), 9540),
    "records_ages_in_months.csv": ({}, lambda records, draft: records["entry"][0], 783 / 12),
    "records_header_unknown.csv": (
        {"columns": DATES.format("bdate", "first_seen", "last_seen", "gone")},
        lives_and_deaths,
        (3, 2),
    ),
    "scheme_unmarried_spouse_pct.csv": ({"proportion_married": "0"}, reversions, [0.5, 0]),
    "select_by_duration.csv": ({"table": "4", "select_ages": "issue"}, select_q(60, 1), 0.008),
    "sexes_called_total.csv": ({"table": "2"}, q(60), 0.006),
    "sexes_over_one_age.csv": ({"table": "2"}, q(63), 0.009),
    "sexes_side_by_side.csv": ({"table": "2"}, q(63), 0.009),
    "sexes_under_bases.csv": ({"table": "3"}, q(60), 0.021),
    "top_ages_missing.csv": ({"year": "2031"}, q(63), 0.015),
    "ultimate_with_one_duration.xml": ({"select_ages": "issue"}, select_q(60, 1), 0.011),
    "europe_14.csv": ({}, count("deaths", "male", 2000, 80), 44296.56),
    "records/brv.csv": ({"columns": "died=fail"}, lives_and_deaths, (399, 278)),
    "records/thoro.csv": (
        {"columns": DATES.format("birthdat", "injecdat", "exitdat", "exitstat")},
        lives_and_deaths,
        (2470, 1966),
    ),
    "saved/austria_2017_deaths_exposures.xlsx": ({"year": "2017"}, count("deaths", "male", 2017, 80), 1094),
    "saved/channing_boot.csv": (
        {"columns": "died=cens", "on_fault": "leave_out"},
        lives_and_deaths,
        (461, 175),
    ),
    "saved/eurostat_pjan.xlsx": ({}, count("exposure", "female", 2012, 0), (62808 + 62560) / 2),
    "saved/ons_ew_uk_deaths_pops_1961_2014.xlsx": (
        {"deaths_sheet": "EW male deaths", "exposures_sheet": "EW male pops"},
        count("exposure", "male", 2000, 80),
        126970,
    ),
    "saved/ons_regions_long.csv": ({}, count("deaths", "male", 2015, 80), 2410),
    "saved/portefeuille_1000.csv": ({}, lives_and_deaths, (1000, 31)),
    "saved/treasury_daily.csv": ({}, spot(10), 0.0423),
    "tables/bank_of_england_curves.xlsx": ({"sheet": "4. spot curve"}, spot(1), exp(0.042437709297428) - 1),
    "tables/cmi_92_series.xls": ({"sheet": "IML92"}, select_q(65, 0), 0.010539),
    "tables/dav_2004_r.csv": ({"table": "2"}, q(65), 0.006977),
    "tables/destatis_life_table.csv": ({"table": "2"}, q(65), 0.0083497),
    "tables/eiopa_rfr_20260630_term_structures.xlsx": ({"sheet": "RFR_spot_no_VA"}, spot(10), 0.0285),
    "tables/insee_survivors.xlsx": ({"sheet": "T69surf"}, q(65, 2015), 0.00601294),
    "tables/irs_430_2009.csv": ({"table": "4"}, q(65), 0.009565),
    "tables/ons_national_life_tables.xlsx": ({"sheet": "2017-2019", "table": "2"}, q(65), 0.007988),
    "tables/rp_2014.csv": ({"table": "5"}, q(65), 0.008048),
    "tables/t3123.xml": ({"table": "2"}, q(65), 0.011013),
    "tables/tgf05_tgh05.xls": ({"sheet": "TGF05"}, q(65, 2025), 0.00319412),
}
# No field mends a faulty cell or a file of another kind. Each is told what to send instead.
CANNOT_SERVE = {
    name: wanted
    for wanted, names in {
        "No amount was found": "amount_proposed_is_a_charge.csv amount_proposed_is_a_month.csv",
        "Correct it, or remove the row": "curve_first_rate_blank.csv curve_first_rate_error.csv "
        "curve_first_rate_typo.csv",
        "does not sound like spot rates": "curve_fwd.csv",
        "Give dates": "decimal_years.csv",
        "Mend the cell": "error_attribute_order.xlsx error_prefixed.xlsx na_escalation.xlsx",
        "recalculate it in full": "shared_formula_no_value.xlsx xlsxwriter_formulas.xlsx",
        "Write 1, 2, 4 or 12": "frequency_weekly.csv",
        "Send a file by single years": "hmd/AUS_2019/Deaths_1x5.txt hmd/AUS_2019/Exposures_1x5.txt",
        "Send the 1x1 file": "hmd/AUS_2019/Deaths_lexis.txt",
        "Send it to POST /v1/tables": "hmd/AUS_2019/mltper_1x1.txt",
        "as the part improvement": "negative_scale.csv scale_negative_means_fall.xml tables/t1441.xml "
        "tables/t2583.xml tables/t3481.xml tables/t3482.xml tables/t3609.xml tables/t3610.xml",
    }.items()
    for name in names.split()
}
# What a user would say to a question that lists no answers.
ANSWERS = {"year": "2020", "sex": "male", "unit": "percent", "proportion_married": "0", "base_year": "2020"}
EXAMPLES = {
    "where": r"with where, as in (.+?)\.$",
    "sex_codes": r"in sex_codes, as in (\S+)\.",
    "year": r"set year to one .*?(\d{4})",
    **{name: rf"\b{name}=(\w+)" for name in ("unit", "measure", "compounding", "select_ages")},
}


def remedies(name, error):
    """The sets of fields that a refusal offers, in its data and in its words."""
    where, field = error.where, error.where.get("field")
    questions = where.get("questions", [])
    shared = {one: found[1] for one, text in EXAMPLES.items() if (found := re.search(text, error.detail))}
    shared |= {one["field"]: one["value"] for one in questions if "value" in one}
    shared |= {"columns": where["columns"]} if "columns" in where else {}
    if where.get("options"):
        return [shared | option["fields"] for option in where["options"]]
    if where.get("choices") and field in UPLOADS[kind_of(name).split()[0]].fields.model_fields:
        return [shared | {field: choice} for choice in where["choices"]]
    return [shared] if shared else [{field: ANSWERS[field]}] if field in ANSWERS else []


def reply(name, error, known):
    """The fields of the next try. The owner says what they know only once a refusal has asked for it, and
    must then find it among any choices. Otherwise they take the first remedy."""
    offered = remedies(name, error) or [{}]
    told = {
        field: value
        for field, value in known.items()
        if field != "columns" and (field in offered[0] or field in error.detail.partition(": ")[2].split())
    }
    if len(offered) > 1:
        return next(one for one in offered if all(one.get(x, value) == value for x, value in told.items()))
    asked = {one.get("column") for one in error.where.get("questions", [])}
    pairs = [pair.split("=") for pair in known.get("columns", "").split(";") if pair]
    if named := [f"{part}={label}" for part, label in pairs if part in asked]:
        assert all(label in error.where["labels"] for _, label in pairs)
        told["columns"] = ";".join(filter(None, [offered[0].get("columns"), *named]))
    return offered[0] | told


def proposed_in(warnings):
    found = re.search(r"columns=(\S+?)\.?(?: |$)", " ".join(one.message for one in warnings))
    return {"columns": found[1]} if found else {}


def needs(name, request):
    if not (CASES / name).exists():
        request.getfixturevalue("data")


@pytest.mark.parametrize("name", MENDED)
def test_a_refused_file_gives_its_own_values_within_two_more_tries(name, request):
    needs(name, request)
    known, read, printed = MENDED[name]
    fields = {}
    assert refusal(name, fields)
    for _ in range(MORE_TRIES):
        if error := refusal(name, fields):
            fields |= reply(name, error, known)
        else:
            fields |= proposed_in(answer(name, **dict(sorted(fields.items()))).warnings)
    assert not refusal(name, fields), refusal(name, fields).detail
    draft = answer(name, **dict(sorted(fields.items())))
    # Rates that are worked out from survivors are given to eight decimals.
    assert read(dict(np.load(io.BytesIO(draft.npz))), draft) == pytest.approx(printed, rel=0, abs=5e-9)


@pytest.mark.parametrize("name", CANNOT_SERVE)
def test_a_file_that_cannot_serve_is_told_what_to_send_and_offered_no_field(name, request):
    needs(name, request)
    error = refusal(name, {})
    assert CANNOT_SERVE[name] in error.detail and not remedies(name, error)


def others_refused(folder):
    """The files in a folder that are refused, and that no test here follows."""
    names = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    for name in sorted(names - {*MENDED, *CANNOT_SERVE, "SOURCES.tsv"}):
        content = (folder / name).read_bytes()
        if "hmd" in name or "jmd" in name:
            # These are alike from year to year, and take most of a minute to read whole.
            content = b"\n".join(content.split(b"\n")[:250])
        if isinstance(found := send(name, content, {}), LifetailError):
            yield name, found.detail


def test_no_other_case_is_refused():
    assert not dict(others_refused(CASES))


def test_no_other_published_file_is_refused(data):
    assert not dict(others_refused(data))


def follow(name, fields, asked=(), most=None):
    """The ends of all the ways: None for a loaded file, or the code of a refusal that no field mends."""
    if not (error := refusal(name, fields)):
        return [None]
    question = error.code, error.detail
    assert question not in asked, (fields, question)
    if not (offered := remedies(name, error)):
        return [error.code]
    assert len(asked) < MORE_TRIES, (fields, question)
    return [end for one in offered[:most] for end in follow(name, fields | one, (*asked, question), most)]


# A large workbook is opened again for each answer, so only the first ones are followed.
FIRST_ANSWERS = {
    "saved/ons_ew_uk_deaths_pops_1961_2014.xlsx": 1,
    "saved/treasury_daily.csv": 2,
    "tables/bank_of_england_curves.xlsx": 4,
    "tables/cmi_92_series.xls": 2,
    "tables/eiopa_rfr_20260630_term_structures.xlsx": 1,
    "tables/insee_survivors.xlsx": 2,
    "tables/ons_national_life_tables.xlsx": 2,
}


# Only its owner can say which of a file's columns are its dates and its deaths.
@pytest.mark.parametrize("name", [name for name, (known, *_) in MENDED.items() if "columns" not in known])
def test_every_remedy_that_is_offered_ends_within_two_more_tries(name, request):
    needs(name, request)
    ends = follow(name, {}, most=FIRST_ANSWERS.get(name))
    assert None in ends, ends


@pytest.mark.parametrize(
    ("name", "terms"),
    [
        ("age_and_dob.csv", {"date_of_birth": "1950-04-23", "age": "None"}),
        ("escalation_rpi.csv", {"inflation_index": "RPI", "annual_amount": "12000.0"}),
        (
            "scheme_admin_headers.csv",
            {
                "policy_id": "0000100",
                "date_of_birth": "1939-06-19",
                "annual_amount": "4556.25",
                "guarantee_years": "5.0",
                "reversion": "0.5",
                "second_date_of_birth": "1945-09-18",
            },
        ),
    ],
)
def test_a_schemes_file_needs_no_remedy(name, terms):
    book = PolicyColumns(dict(np.load(io.BytesIO(answer(name).npz))))
    assert {term: str(book.column(term, slice(None))[0]) for term in terms} == terms
