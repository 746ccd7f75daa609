"""Writes scheme.xlsx beside this file: 300 synthetic members, under a pension scheme's own headers."""

import random
from datetime import date, datetime, timedelta
from pathlib import Path

import xlsxwriter

AS_AT = date(2026, 1, 1)
HEADER = [
    "Member No", "Section", "Status", "Gender", "DOB", "NRA", "Date Retired", "Pension pa", "Increase",
    "Revaluation", "Guarantee (yrs)", "Spouse %", "Spouse Gender", "Spouse DOB",
]  # fmt: skip


def years_ago(years: float) -> date:
    return AS_AT - timedelta(round(365.25 * years))


def member(number: int, draw: random.Random) -> list[list[object]]:
    """A row for each tranche of the pension."""
    status = draw.choices(["Pensioner", "Deferred", "Widow"], [6, 3, 1])[0]
    sex = "F" if status == "Widow" else draw.choice("MMF")
    section, retirement_age = draw.choice([("Works", 65), ("Works", 65), ("Staff", 60)])
    deferred, married = status == "Deferred", status == "Pensioner" and draw.random() < 0.6
    age = draw.uniform(38, 55) if deferred else draw.triangular(57, 96, 70)
    retired = None if deferred else years_ago(age - min(draw.uniform(55, retirement_age), age - 0.5))
    gap = draw.uniform(15, 28) if draw.random() < 0.1 else draw.gauss(3 if sex == "M" else -3, 3)
    spouse = ["F" if sex == "M" else "M", years_ago(age - gap)] if married else [None, None]
    own = status != "Widow"
    person = [f"{number:06}", section, status, sex, years_ago(age), retirement_age, retired]
    terms = ["2.5%" if deferred else None, 5 * own, 50 * (deferred or married), *spouse]
    increases = draw.sample(["RPI", "RPI max 5%", "CPI 0-2.5", "3% fixed", "Nil"], draw.choice([1, 1, 2]))
    return [[*person, round(draw.lognormvariate(8.4, 0.7), 2), rise, *terms] for rise in increases]


def main() -> None:
    draw = random.Random(1)
    rows = [row for number in range(1001, 1301) for row in member(number, draw)]
    with xlsxwriter.Workbook(
        Path(__file__).with_name("scheme.xlsx"), {"default_date_format": "dd/mm/yyyy"}
    ) as book:
        book.set_properties({"created": datetime(2026, 1, 1)})
        sheet = book.add_worksheet("Members")
        sheet.set_column(0, len(HEADER), 15)
        for at, row in enumerate([[f"Synthetic pension scheme, as at {AS_AT}"], [], HEADER, *rows]):
            sheet.write_row(at, 0, row)


if __name__ == "__main__":
    main()
