"""Cells that a workbook holds without a value, merged cells, and XML in any spelling."""

import io
import random
import re
import zipfile

import pytest
import xlwt

from lifetail.errors import LifetailError
from lifetail.resources.policy_columns import PolicyColumns
from tests.files import ods, xls, xlsx, zipped
from tests.test_reader_forms import cells, upload

HEADER = ["policy_id", "sex", "age", "annual_amount", "escalation"]
BOOK = [HEADER, ["A", "male", 70, 100, 0.03], ["B", "male", 71, 200]]
COUNTS = [["sex", "year", "age", "deaths", "exposure"], *(["male", 2019, age, 5, 100] for age in (80, 81))]
SHEET = "xl/worksheets/sheet1.xml"
TERMS = {"frequency": 12, "timing": "advance"}


def rewritten(file, part, pattern, replacement):
    with zipfile.ZipFile(io.BytesIO(file)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    changed, count = re.subn(pattern, replacement, parts[part].decode())
    assert count
    return zipped(**parts | {part: changed})


def read(file, name="escalation", **fields):
    arrays, codes = upload("portfolio", TERMS | fields, file=file)
    return PolicyColumns(arrays).column(name, slice(None)), codes


def refusal(kind, file):
    with pytest.raises(LifetailError) as caught:
        upload(kind, file=file)
    return caught.value


def in_ods(cell):
    file = ods([*BOOK[:2], [*BOOK[2], "here"]])
    return rewritten(
        file, "content.xml", "<table:table-cell[^>]*><text:p>here</text:p></table:table-cell>", cell
    )


def with_formula(result):
    return xlsx(BOOK, lambda _, sheet: sheet.write_formula(2, 4, "=E2", None, result))


@pytest.mark.parametrize(
    ("file", "text"),
    [
        (xls(BOOK, lambda sheet: sheet.row(2).set_cell_error(4, "#REF!")), "#REF!"),
        (xls(BOOK, lambda sheet: sheet.row(2).set_cell_error(4, 0x2A)), "#N/A"),
        (xls(BOOK, lambda sheet: sheet.write(2, 4, xlwt.Formula("E2"))), "recalculate"),
        (ods([*BOOK[:2], [*BOOK[2], "#DIV/0!"]]), "#DIV/0!"),
        (in_ods('<table:table-cell table:formula="of:=[.E2]"/>'), "recalculate"),
        (rewritten(with_formula("#NUM!"), SHEET, r' r="\w+"', ""), "#NUM!"),
        (rewritten(with_formula("#NUM!"), SHEET, '"', "'"), "#NUM!"),
        (rewritten(with_formula(0), SHEET, "><", ">\n  <"), "recalculate"),
        (rewritten(with_formula(0), SHEET, "</f><v>0</v>", "</f><v/>"), "recalculate"),
        ("|".join(",".join(map(str, row)) for row in BOOK) + ",#N/A", "#N/A"),
    ],
    ids=range(10),
)
def test_a_cell_without_a_value_is_a_fault_in_every_format(file, text):
    (fault,) = refusal("portfolio", file).where["faults"]
    assert (fault["row"], fault["column"]) == (3, "escalation")
    assert text in fault["detail"]


def test_a_calculated_formula_is_its_result():
    assert read(with_formula(0.02)) == ([0.03, 0.02], [])
    assert read(rewritten(with_formula(0), "xl/workbook.xml", ' fullCalcOnLoad="1"', "")) == ([0.03, 0], [])
    assert read(in_ods('<table:table-cell table:formula="of:=T(1)"><text:p/></table:table-cell>'))[1] == []


def test_a_zero_among_formulas_with_results_is_doubted():
    def amend(_, sheet):
        sheet.write_formula(1, 4, "=0.03", None, 0.03)
        sheet.write_formula(2, 4, "=E2")

    assert read(xlsx(BOOK, amend)) == ([0.03, 0], ["formulas_in_doubt"])


def test_results_in_a_workbook_that_was_changed_since_its_calculation_are_doubted():
    stale = rewritten(with_formula(0.02), "xl/workbook.xml", "124519", "191029")
    assert read(stale) == ([0.03, 0.02], ["formulas_in_doubt"])


def test_an_uncalculated_count_is_not_zero_deaths():
    refused = refusal("dataset", xlsx(COUNTS, lambda _, sheet: sheet.write_formula(2, 3, "=D2")))
    assert (refused.code, refused.where["row"]) == ("not_a_number", 3)
    assert "recalculate" in refused.detail


def test_an_error_outside_the_columns_read_is_warned_of():
    assert read(ods([[*HEADER, "note"], [*BOOK[1], "#REF!"]]))[1] == ["error_cells", "columns_left_out"]


@pytest.mark.parametrize(
    "file",
    [
        xls(BOOK, lambda sheet: sheet.merge(1, 2, 4, 4)),
        rewritten(ods(BOOK), "content.xml", '(office:value="0.03")', r'\1 table:number-rows-spanned="2"'),
        rewritten(
            xlsx(BOOK), SHEET, "(</sheetData>)", r'\1<mergeCells><mergeCell ref="E2:XFD999999"/></mergeCells>'
        ),
    ],
    ids=["xls", "ods", "xlsx"],
)
def test_a_merged_term_holds_for_each_policy(file):
    assert read(file) == ([0.03, 0.03], [])


def test_a_merged_amount_or_count_may_be_a_sum():
    def merge(book, sheet):
        sheet.merge_range(1, 3, 2, 3, "")
        sheet.write(1, 3, 9)
        sheet.write_blank(2, 3, None, book.add_format())

    assert read(xlsx(BOOK, merge), "annual_amount") == ([9, 9], ["merged_cells"])
    assert "merged_cells" in upload("dataset", file=xlsx([*COUNTS, ["male", 2019, 82, 5, 100]], merge))[1]


@pytest.mark.parametrize("seed", range(4))
def test_a_number_and_the_text_that_looks_like_it_stay_apart(seed):
    pairs = [(1.125, 1.125), ("1.125", 1125), ("2,5", 2.5), (2.5, 2.5)]
    random.Random(seed).shuffle(pairs)
    written, meant = zip(*pairs, strict=True)
    book = xlsx([HEADER, *([f"P{n}", "male", 70, amount] for n, amount in enumerate(written))])
    assert read(book, "annual_amount")[0] == list(meant)
    counts = xlsx([COUNTS[0], *(["male", 2019, 80 + n, deaths, 9000] for n, deaths in enumerate(written))])
    assert tuple(cells("deaths", file=counts).values()) == meant


@pytest.mark.parametrize(
    ("pattern", "replacement"),
    [
        ("(<worksheet)", r'<!DOCTYPE w [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]>\1'),
        ("(</sheetData>)", r"\1" + "<a>" * 2000),
        ("(</sheetData>)", r'\1<a b="' + "c" * 10**7 + '"/>'),
    ],
    ids=["entities", "depth", "long tag"],
)
def test_xml_that_no_spreadsheet_writes_is_refused(pattern, replacement):
    assert refusal("portfolio", rewritten(xlsx(BOOK), SHEET, pattern, replacement)).code == "broken_workbook"
