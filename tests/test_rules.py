"""Documents of rules, and the files that are read by them."""

import copy
import io
import random
from contextlib import suppress
from datetime import date
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from lifetail.bases.table import AgeGrid, TableBasis
from lifetail.errors import Invalid, LifetailError
from lifetail.resources.benefits import stated_benefits
from tests import files
from tests.schemes import (
    SCHEME,
    SCHEME_RULES,
    SCHEME_VALUES,
    MemoryLibrary,
    scheme_rows,
    stored_rules,
    uploaded,
)

YEARLY = {"frequency": 1, "timing": "advance"}
PENSION = {"name": "pension", "amount": "=[A]"}


def group(*benefits, name="all", **more):
    return {"name": name, "defaults": YEARLY, "benefits": list(benefits), **more}


def rules(*groups, **more):
    return {"sex": "male", "age": 70, "groups": list(groups), **more}


def benefits(document, row):
    book = MemoryLibrary().portfolio(document, [row]).value
    return stated_benefits(book.benefits(np.arange(1), book.indices), book.indices)


def amount(value, **row):
    found = benefits(rules(group(PENSION | {"amount": value}), keep=list(row)), row)
    return found[0]["amount"] if found else None


def refusal(action, *arguments, **fields):
    with pytest.raises(Invalid) as raised:
        action(*arguments, **fields)
    return raised.value.problem()


def places(document):
    return {fault["field"] for fault in refusal(stored_rules, document)["faults"]}


def codes(draft):
    return {one.code: one.message for one in draft.warnings}


BANDS = {"by": "A", "from": [[0, 1], [10, 2]]}
DATED = {"by": "A", "from": [["1990-01-01", 1], ["1997-04-06", 2]], "otherwise": 3}
KEYED = {"by": "A", "values": {"Staff": 1, "60": "=2 * [B]", "": 7}, "otherwise": 3}


@pytest.mark.parametrize(
    ("value", "a", "b", "expected"),
    [
        ("=[A] + [B] * 3", 2, 4, 14),
        ("=([A] + [B]) * 3", 2, 4, 18),
        ("=20 - [A] - [B]", 2, 4, 14),
        ("=24 / [A] / [B] * 5", 2, 4, 15),
        ("=-[a] * -[ b ]", 2, 4, 8),
        ("=max(MIN([A], [B], 3), 1e0)", 2, 4, 2),
        ("=[A] * [B]", 2, None, None),
        ("=MAX([A], [B])", 2, None, None),
        ("=[A] / [B]", None, 0, None),
        ("=[A] - [B]", 2, 2, None),
        ("=IFBLANK([A] * [B], 9)", 2, None, 9),
        ("=IFBLANK([A], 9) + [B]", 0, 1, 1),
        ("=YEARS([A], [B])", "1960-03-01", "2020-03-01", 60),
        (BANDS, 9.99, 0, 1),
        (BANDS, 10, 0, 2),
        (BANDS | {"by": "=[A] * [B] - 0.3 + 10 - 0.1 - 0.2 + 0.3"}, 0.1, 3, 2),
        (DATED, "1997-04-05", 0, 1),
        (DATED, "6 April 1997", 0, 2),
        (DATED, "1989-12-31", 0, 3),
        (KEYED, " STAFF ", 0, 1),
        (KEYED, "60.0", 4, 8),
        (KEYED, None, 0, 7),
        (KEYED, "Works", None, 3),
    ],
)
def test_a_value_is_worked_out_as_by_hand(value, a, b, expected):
    assert amount(value, A=a, B=b) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("value", "a", "b", "column", "said"),
    [
        ("=[A] / [B]", 1, 0, "B", "divide by zero"),
        ("=IFBLANK([A] / [B], 1)", 1, 0, "B", "divide by zero"),
        ("=IFBLANK([A], 1)", "ten", 0, "A", "'ten'"),
        ("=[A] * 1e299 * 1e299", 1, 0, "A", "too large"),
        ("=[A] - [B]", 1, 2, "A", "from 0"),
        ("=MIN([A], 1)", 1e308, 0, "A", "15 digits"),
        (BANDS, -1, 0, "A", "below the first band"),
        (BANDS, None, 0, "A", "is blank"),
        ({"by": "A", "values": {"x": 1}}, "y", 0, "A", "matches no value"),
    ],
)
def test_a_value_that_cannot_be_worked_out_is_a_fault_of_its_row(value, a, b, column, said):
    found = refusal(amount, value, A=a, B=b)
    assert (found["code"], found["row"], found["column"]) == ("bad_policies", 1, column)
    assert said in found["detail"]


def nested(depth):
    return {"by": "A", "values": {"1": nested(depth - 1)}} if depth else 1


@pytest.mark.parametrize(
    "value",
    [
        *("=", "=1 +", "=(1", "=[A] [B]", "=2 ** 3", "=A", "=SUM(1, 2)", "=MIN(1)", "=1e999", '="a" + 1'),
        *("=__import__('math')", "=[A].real", "ten", True, [1]),
        "=" + "1+" * 250 + "1",
        "=" + "(" * 13 + "1" + ")" * 13,
        nested(4),
        {"by": "A", "from": [[2, 1], [1, 1]]},
        {"by": "A", "values": {"a": 1, "A": 2}},
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_no_formula_or_is_over_a_limit_is_refused_at_its_place(value):
    (place,) = places(rules(group(PENSION | {"amount": value})))
    assert place.startswith("groups.0.benefits.0.amount")


def test_values_at_the_limits_are_taken():
    assert amount("=" + "1+" * 249 + "10", A=1) == 259
    assert amount("=" + "(" * 12 + "1" + ")" * 12, A=1) == amount(nested(3), A=1) == 1


def test_text_that_looks_like_code_stays_text():
    label, text = "print('a'); {0} %s", "=1+1"
    document = rules(group({"name": text, "amount": f"=[{label}]"}), member_id="=[Id]")
    book = MemoryLibrary().portfolio(document, [{label: 5, "Id": text}]).value
    assert (book.distinct("policy_id"), book.benefit_names) == ([text], {"all": [text]})


def test_a_default_is_passed_over_by_a_kind_that_does_not_take_it():
    defaults = YEARLY | {"guarantee_years": 5, "end": {"age": 90}, "paid_to_date": 3}
    listed = (PENSION | {"name": kind, "kind": kind} for kind in ("annuity", "lump_sum", "death"))
    own = PENSION | {"frequency": 4, "end": None}
    found = benefits(rules(group(*listed, own, defaults=defaults)), {"A": 1})
    assert [{name: one[name] for name in defaults if name in one} for one in found] == [
        YEARLY | {"guarantee_years": 5, "end": {"age": 90}},
        {},
        {"end": {"age": 90}, "paid_to_date": 3},
        YEARLY | {"frequency": 4, "guarantee_years": 5},
    ]


def test_every_faulty_value_of_a_document_is_listed_with_its_place():
    lookup = {"by": "A", "values": {"x": 5}}
    faulty = PENSION | {"amount": "=1 +", "timing": "late", "growth": [{"rate": lookup}], "colour": 1}
    assert places(rules(group(PENSION), group(faulty, proportion_married=80), sex="other")) == {
        "sex",
        "groups.1.proportion_married",
        *(f"groups.1.benefits.0.{one}" for one in ("amount", "timing", "growth.0.rate.values.x", "colour")),
    }


def test_every_conflict_of_a_document_is_listed_with_its_place():
    document = rules(
        group({"name": "no amount"}, PENSION | {"start": {"age": 65, "years": 1}}),
        group(PENSION | {"when": "second_only"}, PENSION | {"name": "b", "growth": [{}]}, name="sound alone"),
        group(PENSION, PENSION, name="ALL"),
        unused=["a"],
    )
    assert places(document) == {
        *("groups.0.benefits.0.amount", "groups.0.benefits.1.start", "unused.0"),
        *("groups.1.benefits.0.when", "groups.1.benefits.1.growth.0.rate"),
        *("groups.2.benefits.1.name", "groups.2.name"),
    }


BY_STATUS = rules(
    group(PENSION, name="paid", where={"Status": ["P", 1], "Open": ["yes"]}),
    group(PENSION | {"amount": "=[B]"}, name="other", where={"Status": ["D", "Both"]}),
    group(name="gone", where={"Status": ["X", "Both"]}),
    member_id="=[Id]",
    age="=[Age]",
)


def members(*rows, header="Id,Status,Open,Age,A,B"):
    return "\n".join([header, *rows]).encode()


@pytest.mark.parametrize(("word", "warned"), [("n/a", True), ("NULL", True), ("", False), ("-", False)])
def test_a_word_in_place_of_an_amount_is_warned_of_and_a_blank_is_not(word, warned):
    document = rules(group(PENSION, {"name": "extra", "amount": "=[B]"}))
    for members in f"A,B\n100,5\n{word},7".encode(), [{"A": 100, "B": 5}, {"A": word, "B": 7}]:
        draft = uploaded(document, members)
        assert draft.result["total_annual_amount"] == 112
        assert (f"the first {word!r}" in codes(draft).get("amounts_not_valued", "")) == warned


@pytest.mark.parametrize(
    ("rows", "valued", "warned"),
    [
        ("1,100|2,250|3,60|Total,410", 410, None),
        ("Total,410|1,100|2,250|3,60", 410, None),
        ("1,100|2,250|Subtotal,350|3,60|Subtotal,60|Total,410", 410, None),
        ("1,100.30|2,250.30|3,60.30|Total,411|All members,3", 410.9, None),
        ("1,100|2,250|3,60|Total,900", 410, "total_differs"),
        ("1,100|2,250|ALL/7,60", 350, "total_differs"),
        ("1,100|2,250|3,60|,410", 820, "total_row_valued"),
        ("Scheme,410|1,100|2,250|3,60", 820, "total_row_valued"),
    ],
)
def test_a_total_row_is_checked_against_the_members(rows, valued, warned):
    draft = uploaded(rules(group(PENSION), unused=["Id"]), f"Id,A|{rows}".replace("|", "\n").encode())
    assert draft.result["total_annual_amount"] == pytest.approx(valued)
    assert {code for code in codes(draft) if code.startswith("total")} == {warned} - {None}


@pytest.mark.parametrize(
    ("last", "warned"),
    [("Total,,,410", None), ("Total,,,900", "total_differs"), ("9,M,71,410", "total_row_valued")],
)
def test_a_total_row_of_flat_policies_is_checked_in_its_columns_own_unit(last, warned):
    text = f"policy_id,sex,age,Monthly amount|1,M,70,100|2,F,71,250|3,F,75,60|{last}".replace("|", "\n")
    found = codes(uploaded(None, text.encode()))
    assert {code for code in found if code.startswith("total")} == {warned} - {None}


def test_control_totals_count_every_row_and_all_its_money():
    file = members("a, p ,YES,70,10.5,", "b,1.0,yes,71,20,2", "c,D,no,72,,", "d,X,,,400,", "e,D,,60,,8")
    draft = uploaded(BY_STATUS, file)
    assert draft.result["groups"] == [
        {"name": "paid", "rows": 2, "totals": {"A": 30.5, "B": 2}},
        {"name": "other", "rows": 2, "totals": {"A": 0, "B": 8}},
        {"name": "gone", "rows": 1, "totals": {"A": 400, "B": 0}},
    ]
    assert "2.00 of B in paid" in codes(draft)["amounts_not_valued"]
    assert "row 4" in codes(draft)["members_without_benefits"]


def test_an_amount_that_a_blank_takes_out_of_a_sum_is_warned_of():
    rows = [{"A": 1, "B": 2}, {"A": 0}, {"A": 5}, {}]

    def warned(formula):
        return codes(uploaded(rules(group(PENSION | {"amount": formula})), rows)).get("amounts_not_valued")

    assert "1, the first in row 3" in warned("=2 * ([A] + [B])")
    assert "1, the first in row 3" in warned("=MAX([A], [B])")
    assert (
        warned("=[A] * [B]") is warned("=[A] + IFBLANK([B], 0)") is warned("=IFBLANK([A] + [B], 1)") is None
    )


def test_bad_rows_get_one_refusal_with_rows_columns_and_counts():
    rows = "a,P,yes,70,1,", "b,P,no,70,1,", "c,Both,,70,,1", "d,D,,,,1", "e,D,,,,1", "a,P,yes,70,ten,"
    found = refusal(uploaded, BY_STATUS, members(*rows, "f,P,yes,70,1,,9"))
    assert (found["code"], found["file"]) == ("bad_policies", "members")
    listed = {(fault["row"], fault["column"]): fault["detail"] for fault in found["faults"]}
    assert set(listed) == {
        (3, "Status"),
        (4, "Status"),
        (5, "Age"),
        (6, "Age"),
        (7, "Id"),
        (7, "A"),
        (8, None),
    }
    assert "no group" in listed[3, "Status"]
    assert "'other' and 'gone'" in listed[4, "Status"]
    assert (found["counts"][0]["column"], found["counts"][0]["rows"]) == ("Age", 2)
    assert "6 of 7" in found["detail"]


def test_columns_that_are_missing_unaccounted_for_or_repeated_are_refused_together():
    found = refusal(uploaded, BY_STATUS, members("a,P,yes,70,1,1,1", header="Id,Status,Open,Age,A,a,Extra"))
    assert found["code"] == "columns_do_not_match"
    assert {fault["column"] for fault in found["faults"]} == {"A", "B", "Extra"}
    assert refusal(uploaded, BY_STATUS, [{"Id": "a", "Extra": 1}])["faults"][0]["column"] == "Extra"


def test_a_column_without_a_label_is_empty_or_named_by_its_letter():
    header = "Id,Status,Open,,Age,A,B"
    assert uploaded(BY_STATUS, members("a,P,yes,,70,1,", header=header)).result["policies"] == 1
    found = refusal(uploaded, BY_STATUS, members("a,P,yes,500,70,1,", header=header))
    assert (found["code"], found["faults"][0]["column"]) == ("columns_do_not_match", "Column D")
    named = BY_STATUS | {"unused": ["Column D"]}
    assert uploaded(named, members("a,P,yes,500,70,1,", header=header)).result["policies"] == 1
    beyond = files.xlsx([["A"], [1, 500]])
    assert refusal(uploaded, rules(group(PENSION)), beyond)["faults"][0]["column"] == "Column B"


@pytest.mark.parametrize("field", ["timing", "when", "frequency", "deaths_within_year"])
def test_a_cell_that_its_field_does_not_take_is_a_fault_of_its_row(field):
    given = {field: "=[B]"}
    document = rules(group(PENSION, **given) if "deaths" in field else group(PENSION | given))
    found = refusal(uploaded, document, [{"A": 1, "B": 3}])
    assert (found["code"], found["column"]) == ("bad_policies", "B")


@cache
def scheme_library():
    tables = {sex: np.loadtxt(SCHEME / f"{sex}.csv", delimiter=",", skiprows=1) for sex in ("male", "female")}
    return MemoryLibrary(
        **{sex: TableBasis(AgeGrid(0, one[:, 1:]), None, None, None, []) for sex, one in tables.items()}
    )


def scheme(day=str, number=str, sexes=None, blank=""):
    def cell(label, text):
        if not text:
            return blank
        if "Date" in label:
            return day(date.fromisoformat(text))
        return (
            number(text) if text[0].isdigit() else (sexes or {}).get(text, text) if label == "Sex" else text
        )

    rows = scheme_rows()
    return [list(rows[0]), *([cell(*one) for one in row.items()] for row in rows)]


def as_objects(grid):
    return [dict(zip(grid[0], row, strict=True)) for row in grid[1:]]


def parquet(grid):
    pq.write_table(pa.Table.from_pylist(as_objects(grid)), buffer := io.BytesIO())
    return buffer.getvalue()


def spelled(form):
    return lambda day: day.strftime(form)


def german(text):
    return f"{float(text):,.2f}".translate(str.maketrans(",.", ".,"))


WORDS = {"M": "Männlich", "F": "Weiblich"}
FORMS = {
    "JSON": lambda: as_objects(scheme(number=float, blank=None)),
    "workbook": lambda: files.xlsx([["A synthetic scheme"], [], *scheme(lambda day: day, float)]),
    "old workbook": lambda: files.xls(scheme(number=float)),
    "Parquet": lambda: parquet(scheme(lambda day: day, float, blank=None)),
    "German": lambda: files.text(scheme(spelled("%d.%m.%Y"), german, WORDS), ";", "\r\n").encode("cp1252"),
    "American": lambda: files.text(
        scheme(spelled("%m/%d/%Y"), sexes={"M": "Male", "F": "female"}), "\t"
    ).encode("utf-16"),
    "British": lambda: files.text(
        scheme(spelled("%d-%b-%Y"), lambda text: f'"£{float(text):,.2f}"' if "." in text else text)
    ).encode("utf-8-sig"),
    "bars": lambda: files.text(
        [*scheme(spelled("%d/%m/%Y"), blank="N/A"), [], ["End of report"]], "|"
    ).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_the_scheme_has_its_reference_value_however_it_is_saved(form):
    library = scheme_library()
    valuation = library.valuation(
        library.portfolio(SCHEME_RULES, FORMS[form]()), **SCHEME_VALUES["valuation"]
    )
    assert valuation.result["net_value"] == pytest.approx(SCHEME_VALUES["net_value"], rel=1e-8)


ODD = [
    None,
    "",
    " ",
    "=",
    "=[NRA]",
    "=[Sex]",
    "=1/0",
    '=""',
    "\x00",
    "é",
    0,
    -1,
    0.5,
    65,
    1e308,
    10**400,
    True,
]
ODD += [[], {}, [{}], "2020-02-30", "9999-12-31", "1900-01-01", "death", "always", "nan", "inf", "#REF!"]
ODD += [{"by": "Sex", "values": {"M": None}, "otherwise": None}, {"by": "=1", "from": [[[], 1]]}]


def slots(node):
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from slots(node[key])


def test_damaged_documents_and_files_are_valued_or_cleanly_refused():
    library, valued, trials = scheme_library(), 0, 100
    for seed in range(trials):
        draw, document, grid = random.Random(seed), copy.deepcopy(SCHEME_RULES), scheme()[:12]
        for one in document["groups"]:
            one["benefits"] = one["benefits"][2::8]
        node, key = draw.choice(list(slots(document) if seed % 2 else slots(grid[1:])))
        node[key] = draw.choice(ODD)
        document["keep"] = grid[0][:-2] + grid[0][-1:]
        with suppress(LifetailError):
            portfolio = library.portfolio(document, files.text(grid).encode())
            assert 0 <= library.valuation(portfolio, **SCHEME_VALUES["valuation"]).result["net_value"] < 1e20
            valued += 1
    assert 0 < valued < trials


def test_rules_need_not_name_the_row_labels_that_pandas_saves():
    buffer = io.BytesIO()
    pq.write_table(pa.table({"A": [100, 250], "__index_level_0__": [7, 3]}), buffer)
    assert uploaded(rules(group(PENSION)), buffer.getvalue()).result["total_annual_amount"] == 350
