"""A study's rating factors and amounts, checked against its records."""

import numpy as np

from lifetail.analyses.studies.request import MOST_FACTOR_VALUES, MOST_FACTORS, StudyRequest
from lifetail.bases.factors import AMOUNT, comparable
from lifetail.errors import Invalid
from lifetail.observed.life_records import LifeRecords
from lifetail.spelling import suggestion


def check_factors(request: StudyRequest, lives: LifeRecords) -> None:
    names = request.factors
    if len(names) > MOST_FACTORS:
        detail = f"There are {len(names):,} factors, and a study takes {MOST_FACTORS}. Remove some."
        raise Invalid("too_many_factors", detail, field="factors")
    if names and request.weight == "amounts":
        detail = (
            "Factors are fitted with each life counted once. Set weight to lives, and allow for the size of "
            f"a pension with {AMOUNT} in factors."
        )
        raise Invalid("factors_by_amounts", detail, field="weight")
    counts: dict[str, int] = {}
    for name in names:
        if comparable(name) in map(comparable, counts):
            raise Invalid("invalid_request", f"factors has {name!r} twice. Remove one.", field="factors")
        if name == AMOUNT:
            _require_positive_amounts(lives)
        elif name not in lives.columns:
            raise _unknown(name, lives)
        counts[name] = 1 if name == AMOUNT else len(set(map(comparable, lives.columns[name].names)))
    if (total := sum(counts.values())) > MOST_FACTOR_VALUES:
        widest = max(counts, key=counts.__getitem__)
        detail = (
            f"The factors have {total:,} values, and a study takes {MOST_FACTOR_VALUES}. {widest!r} has "
            f"{counts[widest]:,}. Remove it, or upload the records with its values in bands."
        )
        raise Invalid("too_many_factor_values", detail, field="factors")


def _unknown(name: str, lives: LifeRecords) -> Invalid:
    choices = [AMOUNT] * (lives.amount is not None) + list(lives.columns)
    detail = f"The records have no column {name!r} to rate by. They have: {', '.join(choices) or 'none'}."
    hint = " Each sex has its own fit if it has its own key in bases." if name == "sex" else ""
    return Invalid(
        "unknown_column", detail + (hint or suggestion(name, choices)), field="factors", choices=choices
    )


def _require_positive_amounts(lives: LifeRecords) -> None:
    if lives.amount is None:
        detail = f"The records have no {AMOUNT}. Upload them with it, or remove it from factors."
        raise Invalid("amounts_needed", detail, field="factors")
    if count := np.count_nonzero(lives.amount <= 0):
        detail = (
            f"Records with an {AMOUNT} of 0: {count:,}. The factor is the amount's log. Upload them with "
            "the last amount paid, or remove it from factors."
        )
        raise Invalid("amounts_not_positive", detail, field="factors")


def check_increase(request: StudyRequest, lives: LifeRecords) -> None:
    if request.amount_increase and lives.amount is None:
        detail = f"The records have no {AMOUNT}. Upload them with it, or remove amount_increase."
        raise Invalid("amounts_needed", detail, field="amount_increase")
    if request.amount_increase and lives.born is None:
        detail = (
            "The records have ages but no dates, so they do not say how long ago a life left. Upload them "
            "with date_of_birth, or with all amounts in the money of one date and set amount_increase to 0."
        )
        raise Invalid("dates_needed", detail, field="amount_increase")
