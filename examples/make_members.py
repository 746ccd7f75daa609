"""Writes members.csv in british/ and american/: 200 synthetic members each, for the rules beside it."""

import csv
import random
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path

AS_AT = date(2026, 1, 1)
Row = dict[str, object]


def years_ago(years: float) -> date:
    return AS_AT - timedelta(round(365.25 * years))


def british(number: int, draw: random.Random) -> Row:
    """A deferred member's amounts are those on the date of leaving."""
    status = draw.choices(["Pensioner", "Deferred", "Widow", "Transferred"], [10, 7, 2, 1])[0]
    sex = "F" if status == "Widow" else draw.choice("MMF")
    section, retirement_age = draw.choice([("Depot", 65), ("Depot", 65), ("Office", 60)])
    left, retired = status in ("Deferred", "Transferred"), status == "Pensioner"
    age = draw.uniform(45, retirement_age - 1) if left else draw.triangular(retirement_age + 1, 95, 72)
    pension, early_share = draw.lognormvariate(8.3, 0.6), min(max((age - 52) / 35, 0), 0.9)
    spouse_age = age - draw.gauss(3 if sex == "M" else -3, 3)
    return {
        "Ref": number,
        "Payroll": f"P{draw.randrange(10**5):05}",
        "Section": section,
        "Status": status,
        "Sex": sex,
        "Born": f"{years_ago(age):%d/%m/%Y}",
        "NRA": retirement_age,
        "Left": f"{years_ago(draw.uniform(2, 18)):%d/%m/%Y}" if left else "",
        "Retired": f"{years_ago(age - retirement_age):01/%m/%Y}" if retired else "",
        "To 1997": f"{pension * early_share:.2f}" if early_share else "",
        "From 1997": f"{pension * (1 - early_share):.2f}",
        "Cash": f"{3 * pension:.2f}" if left and section == "Office" else "",
        "Spouse born": f"{years_ago(spouse_age):%d/%m/%Y}" if retired and draw.random() < 0.5 else "",
    }


def american(number: int, draw: random.Random) -> Row:
    status = draw.choices(["RET", "TV", "BEN", "PAID"], [12, 5, 2, 1])[0]
    sex, retired = draw.choice("MF"), status == "RET"
    age = draw.uniform(40, 64) if status in ("TV", "PAID") else draw.triangular(56, 94, 64)
    form = draw.choice(["SLA", "JS50", "JS100", "CL10", "POP50"]) if retired else "SLA"
    monthly, joint = draw.lognormvariate(6.8, 0.6), form in ("JS50", "JS100", "POP50")
    commenced = years_ago(age - draw.uniform(55, min(age - 0.5, 65)))
    spouse_born = years_ago(age - draw.gauss(2 if sex == "M" else -2, 3))
    return {
        "Participant": number,
        "Division": draw.choice(["Hourly", "Salaried"]),
        "Status": status,
        "Gender": sex,
        "Birth Date": f"{years_ago(age):%m/%d/%Y}",
        "Commencement Date": f"{commenced:%m/01/%Y}" if retired else "",
        "Form": form,
        "Monthly Benefit": f"${monthly:,.2f}",
        "Single Life Amount": f"${monthly / 0.88:,.2f}" if form == "POP50" else "",
        "Monthly Bridge": "$450.00" if retired and age < 61.5 else "",
        "Beneficiary Birth Date": f"{spouse_born:%m/%d/%Y}" if joint else "",
    }


def write(member: Callable[[int, random.Random], Row]) -> None:
    draw = random.Random(1)
    rows = [member(number, draw) for number in range(1001, 1201)]
    with (Path(__file__).parent / member.__name__ / "members.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


if __name__ == "__main__":
    write(british)
    write(american)
