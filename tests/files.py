"""Synthetic files in the layouts that users send."""

from lifetail.experience.grid import age_label
from lifetail.experience.synthetic import synthetic_experience

TITLES = {"deaths": "Deaths", "exposure": "Exposure to risk", "rates": "Death rates"}


def hmd_text(measure, population="Synthetica", experience=None, kind="period"):
    experience = experience or synthetic_experience()
    values = getattr(experience, measure)
    lines = [
        f"{population}, {TITLES[measure]} ({kind} 1x1), \tLast modified: 01 Jan 2026",
        "",
        "  Year   Age   Female   Male   Total",
    ]
    for t, year in enumerate(experience.years):
        for x, group in enumerate(zip(experience.ages, experience.widths, strict=True)):
            female, male = values[:, x, t]
            lines.append(
                f"  {year}  {age_label(*group):>4}  {female:12.2f}  {male:12.2f}  {female + male:12.2f}"
            )
    return "\n".join(lines) + "\n"


def cells_of(experience, sex="male", ages=range(55, 96), years=None):
    layer = experience.sexes.index(sex)
    return [
        {
            "sex": sex,
            "year": int(year),
            "age": age,
            "deaths": experience.deaths[layer, age, t],
            "exposure": experience.exposure[layer, age, t],
        }
        for t, year in enumerate(experience.years)
        for age in ages
        if years is None or year in years
    ]


def csv_text(rows, separator=","):
    columns = list(dict.fromkeys(name for row in rows for name in row))
    lines = [columns, *([row.get(name, "") for name in columns] for row in rows)]
    return "".join(separator.join(map(str, line)) + "\n" for line in lines)
