"""Records of lives for the tests, made without the readers."""

from dataclasses import replace
from datetime import date

import numpy as np

from lifetail.bases.readings import central_rates
from lifetail.bases.table import AgeGrid, TableBasis
from lifetail.days import day_number
from lifetail.observed.life_records import Category, LifeRecords
from lifetail.spans import Span


def makeham():
    """The standard ultimate survival model of Dickson, Hardy and Waters (2009), from age 20."""
    m = 0.00022 + 2.7e-6 * 1.124 ** np.arange(20, 130) * 0.124 / np.log(1.124)
    return TableBasis(AgeGrid(20, np.append(-np.expm1(-m), 1)[:, None]), None, None, None, [])


def lives_of(records, **changes):
    def days(name):
        return np.array([day_number(date.fromisoformat(str(one[name]))) for one in records], dtype=float)

    sex = Category.of([one.get("sex", "male") for one in records])
    lives = LifeRecords(
        life=Category.of([str(one["life_id"]) for one in records]).codes,
        sex=sex,
        key=sex,
        dated=True,
        born=days("date_of_birth"),
        entry=days("entry_date"),
        exit=days("exit_date"),
        died=np.array([bool(int(one["died"])) for one in records]),
        amount=np.array([one.get("annual_amount", 1.0) for one in records], dtype=float),
        columns={"scheme": Category.of([one.get("scheme", "") for one in records])},
    )
    return replace(lives, **changes)


def hazard_of(basis, factor=lambda ages: 1):
    """For `synthetic_lives`, where the basis is the same in every year."""
    ages = Span(basis.youngest, basis.ages.max - 1)
    rates = central_rates(basis, ages, Span(2000, 2000))[:, 0] * factor(ages.values())
    return lambda age, year: rates.take(age - ages.min, mode="clip")


def as_csv(lives):
    born, entry, exit_ = (
        days.astype("datetime64[D]").astype(str).tolist() for days in (lives.born, lives.entry, lives.exit)
    )
    rows = zip(
        born,
        entry,
        exit_,
        lives.died.tolist(),
        lives.amount.tolist(),
        lives.columns["scheme"].codes.tolist(),
        strict=True,
    )
    return "life_id,sex,date_of_birth,entry_date,exit_date,died,annual_amount,scheme\n" + "".join(
        f"L{n},M,{b},{i},{o},{d:d},{amount:.0f},{'AB'[scheme]}\n"
        for n, (b, i, o, d, amount, scheme) in enumerate(rows)
    )
