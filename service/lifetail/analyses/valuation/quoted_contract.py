"""A quote's request as a book of one policy, whichever form its contract has."""

from itertools import chain
from math import isnan, nan
from typing import NamedTuple

import numpy as np

from lifetail.analyses.bases.opening import BASES
from lifetail.analyses.bases.rating import terms_of_life
from lifetail.analyses.valuation.quote_schema import QuotedLife, QuoteRequest
from lifetail.bases.basis import Basis
from lifetail.contracts.benefits import BenefitContracts
from lifetail.contracts.contracts import Contracts, faults_of
from lifetail.contracts.shorthand import ANNUITY, FlatContracts
from lifetail.errors import Invalid, Notice
from lifetail.pricing.book import Book
from lifetail.pricing.lives import DECEASED, LIFE, NOBODY, UNPLACED, FactorTerms, Lives
from lifetail.pricing.market import Market
from lifetail.pricing.premium import purchase, scaled
from lifetail.resources.benefits import indices_followed, records_of
from lifetail.resources.library import Opener

_LIVES = ("life", "second_life")
_STAND_INS = [(basis, -1, nan, nan, 0, 1, 1, nan, 1, False, *UNPLACED) for basis in (DECEASED, NOBODY)]


class QuotedContract(NamedTuple):
    contracts: Contracts
    book: Book
    factor: float
    """By which a premium has multiplied the annuities, or 1."""
    notices: list[Notice]


def _factor_terms(life: QuotedLife, basis: Basis, side: int, notices: list[Notice]) -> list[FactorTerms]:
    terms, lacking = terms_of_life(basis, life.factors, f"{_LIVES[side]}.factors")
    notices += lacking
    return [] if terms is None else [FactorTerms(basis, np.array([side]), terms)]


def _lives(request: QuoteRequest, open_stored: Opener, notices: list[Notice]) -> Lives:
    """The quote's lives, with their bases opened. A first life that is dead keeps its age, from which a
    benefit's points may count."""
    dead, constant_force = request.first_life_dead, request.deaths_within_year == "constant_force"
    records, bases, terms = _STAND_INS.copy(), list[Basis](), list[FactorTerms]()
    for side, life in enumerate((request.life, request.second_life)):
        if life and dead and not side:
            records[side] = life.life_record(DECEASED, 1.0, False)
        elif life:
            exists = request.proportion_married if side and not dead else 1.0
            records[side] = life.life_record(len(bases), exists, constant_force)
            bases.append(open_stored(life.basis_id, *BASES, field=f"{_LIVES[side]}.basis_id"))
            terms += _factor_terms(life, bases[-1], side, notices)
    return Lives(np.array([records], LIFE), bases, request.valuation_date, terms)


def _refuse_any_fault(contracts: Contracts) -> None:
    for _, refusal, side in chain(*faults_of(contracts)):
        if side is not None and refusal.where["field"] != "valuation_date":
            refusal.where["field"] = f"{_LIVES[side]}.{refusal.where['field']}"
        raise refusal


def _contract(
    request: QuoteRequest, lives: Lives, open_stored: Opener
) -> tuple[Contracts, Market, list[int]]:
    """The quote's checked contract, its market, and the numbers of its annuities among its benefits."""
    has_second = request.second_life is not None
    if request.benefits is None:
        _refuse_any_fault(flat := FlatContracts(request.record(request.life, has_second=has_second), lives))
        return flat, request.market(request.indices_followed, open_stored), [ANNUITY]
    if given := request.flat_terms_given():
        detail = (
            f"benefits take the place of the flat terms. Remove {', '.join(given)}, and state that in each "
            "benefit that it concerns."
        )
        raise Invalid("conflicting_terms", detail, field=given[0])
    request.check_indices(followed := indices_followed(request.benefits))
    market = request.market(followed, open_stored)
    benefits = records_of(
        request.benefits, list(followed), request.expense, has_second=has_second, dead=request.first_life_dead
    )
    _refuse_any_fault(listed := BenefitContracts(benefits, lives, market))
    return listed, market, [number for number, one in enumerate(request.benefits) if one.kind == "annuity"]


def quoted_contract(request: QuoteRequest, open_stored: Opener) -> QuotedContract:
    lives = _lives(request, open_stored, notices := list[Notice]())
    contracts, market, annuities = _contract(request, lives, open_stored)
    legs, factor = contracts.legs(market), 1.0
    if request.premium is not None:
        bought = np.isin(legs.rows["benefit"], annuities)
        found = purchase(request.premium, request.loading, legs, bought, lives, market)
        if isnan(factor := found.factors.item()):
            raise found.refusal(0)
        legs = scaled(legs, bought, found.factors)
    book = Book(legs, lives, market, risk=True, shock="shocked_value" in request.include)
    return QuotedContract(contracts, book, factor, notices)
