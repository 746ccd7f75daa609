"""The terms that a book's policies have, and the interest and inflation that it was valued on."""

from collections.abc import Callable, Iterator

import numpy as np

from lifetail.arrays import BoolArray
from lifetail.observed.small_groups import FEWEST_MEMBERS
from lifetail.outputs.pages.page import Table
from lifetail.outputs.pages.wording import counted, day, listed, quoted, rate, sentences
from lifetail.resources.curves import CurveSource, Interest
from lifetail.resources.library import Library
from lifetail.resources.market import Inflation, MarketTerms
from lifetail.resources.policy_columns import PolicyColumns, default_of
from lifetail.resources.ruled_columns import RuledColumns

FREQUENCIES = {1: "yearly", 2: "half-yearly", 4: "quarterly", 12: "monthly"}
_TERMS_SHOWN = (1, 5, 10, 20, 30, 50)
_number: Callable[[float], str] = "{:,.8g}".format
_TERMS: tuple[tuple[str, Callable[[float], str], str], ...] = (
    ("start_date", str, "A start date, from which payment dates, increases, term and guarantee count"),
    ("deferment_years", _number, "Deferred for {} years"),
    ("start_age", _number, "A starting age of {}"),
    ("revaluation", rate, "Revalued at {} a year through what is left of the deferment"),
    ("term_years", _number, "Payable for at most {} years"),
    ("guarantee_years", _number, "Guaranteed for {} years from the start of payment"),
    ("escalation", rate, "Fixed increases of {} a year"),
    ("index_linked", str, "Increases that follow the inflation of the year just ended"),
    ("escalation_floor", rate, "A floor of {} on each such increase"),
    ("escalation_cap", rate, "A cap of {} on each such increase"),
    ("reversion", rate, "A reversion of {} to a second life"),
    ("proportion_married", rate, "A chance of {} that there is a second life to take it"),
    ("overlap", str, "The reversion is paid during the guarantee too"),
    ("first_life_dead", str, "The first life has died, so only a guarantee or a reversion is left"),
    ("while_both_live", str, "Payable only while both lives survive, apart from any guarantee"),
    ("protected_amount", _number, "Value protection of {}, less what has been paid since the valuation date"),
    ("expense", _number, "Expenses of {} a year, valued apart from the benefits"),
    ("age_rating", _number, "An age rating of {} years"),
    ("mortality_multiplier", rate, "Probabilities of death at {} of the basis"),
    ("hazard_ratio", _number, "A hazard ratio of {}, which fades with age"),
    ("life_expectancy", _number, "Rated to a life expectancy of {} years"),
    ("select_duration", _number, "Select rates, {} years from selection"),
    ("second_age_rating", _number, "The second life has an age rating of {} years"),
    ("second_mortality_multiplier", rate, "The second life's probabilities of death are at {} of the basis"),
    ("second_hazard_ratio", _number, "The second life has a hazard ratio of {}"),
    ("second_life_expectancy", _number, "The second life is rated to an expectancy of {} years"),
    ("second_select_duration", _number, "The second life has select rates, {} years from selection"),
)


def _having(book: PolicyColumns, name: str, value: object) -> BoolArray:
    return np.array([one == value for one in book.distinct(name)], bool)[book.codes(name, slice(None))]


def _terms(book: PolicyColumns, *, hidden: bool) -> Iterator[tuple[str, BoolArray]]:
    for frequency, often in FREQUENCIES.items():
        for timing in ("advance", "arrears"):
            yield (
                f"Paid {often} in {timing}",
                _having(book, "frequency", frequency) & _having(book, "timing", timing),
            )
    for name, shown, words in _TERMS:
        values = book.numbers(name, slice(None))
        unusual = np.isfinite(values) & (values != default_of(name))
        if name == "index_linked":
            unusual |= book.given("inflation_index")
        elif name in ("reversion", "proportion_married"):
            unusual &= book.stated("reversion")
        if unusual.any():
            ends = dict.fromkeys(map(shown, (values[unusual].min(), values[unusual].max())))
            yield words.format("(various)" if hidden and len(ends) > 1 else " to ".join(ends)), unusual
    yield (
        "A constant force of mortality within each year of age",
        _having(book, "deaths_within_year", "constant_force"),
    )


def terms_of(book: PolicyColumns, money: Callable[[float], str], *, hidden: bool) -> Table:
    """The table of the terms that a book's policies have. Where persons are `hidden`, so are a term that few
    members have, and the ends of a range."""
    members, fewest = book.members(slice(None)), FEWEST_MEMBERS if hidden else 1
    amounts = book.numbers("annual_amount", slice(None))
    rows = [
        (words, f"{which.sum():,}", money(amounts[which].sum()))
        for words, which in _terms(book, hidden=hidden)
        if np.count_nonzero(np.bincount(members[which])) >= fewest
    ]
    note = (
        "A policy counts in every row that applies to it. A range gives the lowest and the highest value "
        "among those policies. With no other term, a policy pays a level amount for as long as one life "
        "survives."
    ) + f" For this key, ranges and the terms of under {fewest} members are left out." * hidden
    return Table("The terms that were valued", ("Term", "Policies", "Annual amount"), rows, note=note)


def _curve(given: CurveSource, library: Library) -> str:
    if isinstance(given, Interest) and given.segment_rates:
        first, second, third = map(rate, given.segment_rates)
        return (
            f"segment rates of {first} a year for payments due in the first 5 years, {second} for the next "
            f"15 and {third} for later ones"
        )
    if given.rate is not None:
        return f"{rate(given.rate)} a year"
    stored = library.record(given.curve_id, "curve") if given.curve_id else None
    rows = stored.result["rows"] if stored else [dict(one) for one in given.spot_rates or ()]
    spots = dict(sorted((row["term"], row["rate"]) for row in rows))
    terms = [
        term
        for term in spots
        if len(spots) <= len(_TERMS_SHOWN) or term in (*_TERMS_SHOWN, min(spots), max(spots))
    ]
    some = listed(f"{rate(spots[term])} at {term:g} year{'s' * (term != 1)}" for term in terms)
    source = f"the spot rates of the curve {quoted(stored.title)}" if stored else "the spot rates given"
    if stored and (method := stored.result.get("smith_wilson")):
        return (
            f"{source} ({some}, extended from term {method['last_liquid_term']:g} by Smith and Wilson's "
            f"method, with an ultimate forward rate of {rate(method['ultimate_forward_rate'])} and an alpha "
            f"of {method['alpha']:g})"
        )
    return f"{source} ({some}, with the last forward rate held beyond)"


def discounting(request: MarketTerms, library: Library) -> str:
    """The interest assumption in words, to follow "discounted at"."""
    if request.interest.rate is not None or request.interest.segment_rates:
        return _curve(request.interest, library)
    curve_id = request.interest.curve_id
    return (
        f"the spot rates of {quoted(library.record(curve_id, 'curve').title)}"
        if curve_id
        else "the spot rates given"
    )


def _has_yearly_limits(book: PolicyColumns) -> bool:
    """Whether a floor or a cap may act on a yearly rise, which is where volatility counts."""
    if not isinstance(book, RuledColumns):
        return bool(book.given("escalation_floor").any() or book.given("escalation_cap").any())
    phases = (phase for group in book.rules.groups for one in group.benefits for phase in one.growth)
    return any(
        {"floor", "cap"} & set(phase)
        and ("steps" not in phase or getattr(phase["steps"].expression, "value", "yearly") == "yearly")
        for phase in phases
    )


def _past(inflation: Inflation) -> str:
    if not (history := inflation.history):
        return "It has no history, so any past growth is at the rate of its first year."
    return (
        f"Its past follows a history of {counted(len(history), 'level')}, from {day(history[0].date)} to "
        f"{day(history[-1].date)}, and from then to the valuation date the rate of its first year."
    )


def market_of(request: MarketTerms, book: PolicyColumns, library: Library) -> Iterator[str]:
    yield f"Payments are discounted at {_curve(request.interest, library)}. All rates compound yearly."
    named = {name.casefold(): inflation for name, inflation in request.indices.items()}
    limited, ruled = _has_yearly_limits(book), isinstance(book, RuledColumns)
    limits = "Floors and caps on yearly rises" if ruled else "Floors and caps"
    for name in book.indices:
        if inflation := named.get((name or "").casefold(), request.inflation):
            yield sentences(
                f"{name or 'Inflation'} is taken at {_curve(inflation, library)}.",
                limited
                and (
                    f"{limits} allow for a yearly volatility of {rate(inflation.volatility)}."
                    if inflation.volatility
                    else f"{limits} act on that path, with no allowance for volatility."
                ),
                ruled and _past(inflation),
            )
    if book.stated("expense").any():
        yield f"Expenses grow at {rate(request.expense_inflation)} a year."


def members_of(book: PolicyColumns) -> str:
    members = len(np.unique(book.members(slice(None))))
    return f"They belong to {counted(members, 'member')}." * (members < len(book))
