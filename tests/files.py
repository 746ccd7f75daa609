"""Synthetic files in the layouts that users send."""

import io
import zipfile
from xml.sax.saxutils import escape

import xlsxwriter
import xlwt

from lifetail.observed.dataset import age_label
from lifetail.observed.synthetic import synthetic_dataset

TITLES = {"deaths": "Deaths", "exposure": "Exposure to risk", "rates": "Death rates"}


def hmd_text(measure, population="Synthetica", dataset=None, kind="period"):
    dataset = dataset or synthetic_dataset()
    values = getattr(dataset, measure)
    lines = [
        f"{population}, {TITLES[measure]} ({kind} 1x1), \tLast modified: 01 Jan 2026",
        "",
        "  Year   Age   Female   Male   Total",
    ]
    for t, year in enumerate(dataset.years):
        for x, group in enumerate(zip(dataset.ages, dataset.widths, strict=True)):
            female, male = values[:, x, t]
            lines.append(
                f"  {year}  {age_label(*group):>4}  {female:12.2f}  {male:12.2f}  {female + male:12.2f}"
            )
    return "\n".join(lines) + "\n"


def cells_of(dataset, sex="male", ages=range(55, 96), years=None):
    layer = dataset.sexes.index(sex)
    return [
        {
            "sex": sex,
            "year": int(year),
            "age": age,
            "deaths": dataset.deaths[layer, age, t],
            "exposure": dataset.exposure[layer, age, t],
        }
        for t, year in enumerate(dataset.years)
        for age in ages
        if years is None or year in years
    ]


def csv_text(rows, separator=","):
    columns = list(dict.fromkeys(name for row in rows for name in row))
    lines = [columns, *([row.get(name, "") for name in columns] for row in rows)]
    return "".join(separator.join(map(str, line)) + "\n" for line in lines)


def text(grid, separator=",", end="\n"):
    return "".join(separator.join(map(str, row)) + end for row in grid)


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def xlsx(grid, amend=lambda book, sheet: None):
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True, "default_date_format": "dd/mm/yyyy"}) as book:
        sheet = book.add_worksheet("data")
        for number, row in enumerate(grid):
            sheet.write_row(number, 0, row)
        amend(book, sheet)
    return buffer.getvalue()


def xls(grid, amend=lambda sheet: None):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("data")
    for number, row in enumerate(grid):
        for column, value in enumerate(row):
            sheet.write(number, column, value)
    amend(sheet)
    book.save(buffer)
    return buffer.getvalue()


def ods(grid, row_attributes=""):
    def cell(value):
        kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
        if str(value).startswith("#"):
            kind += ' office:string-value=""'  # As LibreOffice saves an error.
        return (
            "<table:table-cell "
            f"office:value-type={kind}><text:p>{escape(str(value))}</text:p></table:table-cell>"
        )

    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    rows = "".join(
        f"<table:table-row {row_attributes}>{''.join(map(cell, row))}</table:table-row>" for row in grid
    )
    table = f'<table:table table:name="data">{rows}</table:table>'
    body = f"<office:body><office:spreadsheet>{table}</office:spreadsheet></office:body>"
    members = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest/>",
        "content.xml": f"<office:document-content {spaces}>{body}</office:document-content>",
    }
    return zipped(**members)
