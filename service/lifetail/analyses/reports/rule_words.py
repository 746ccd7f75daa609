"""A scheme's groups and benefits in words, and the totals of a book that was read by its rules."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from lifetail.analyses.reports.book_words import FREQUENCIES
from lifetail.analyses.reports.common import truncated
from lifetail.contracts.benefit_records import ANNUITY, DEATH, LUMP_SUM
from lifetail.contracts.formulas import AS_KEY, Cell, Constant, Expression, Lookup, Operation
from lifetail.contracts.rules import BenefitRule, Fields, Group, Rules
from lifetail.days import day_of
from lifetail.outputs.pages.page import Table
from lifetail.outputs.pages.wording import day, listed, rate, sentences

_KEYS_SHOWN = 6
_RATES = {
    "rate",
    "margin",
    "floor",
    "cap",
    "proportion_married",
    "mortality_multiplier",
    "deferment_rate",
    "volatility",
}
_MEANINGS = {
    "first_alive": "the member is alive",
    "second_alive": "the second life is alive",
    "both_alive": "both lives are alive",
    "either_alive": "either life is alive",
    "second_only": "only the second life is alive",
    "first_only": "the member is alive and the second life has died",
    "always": "it is due, whoever is alive",
    "yearly": "in yearly rises",
    "smooth": "compounded over the whole period",
    "whole_years": "compounded over complete years",
    "constant_force": "at a constant force of mortality",
}
_NAMED_CHOICES = ("when", "steps", "deaths_within_year")
_KINDS = {
    ANNUITY: "{} a year, while {}",
    LUMP_SUM: "{} once, if {}",
    DEATH: "{} on the death that ends the time in which {}",
}
_POINTS = {"years": "{} years after the valuation date", "date": "{}", "age": "age {}"} | {
    "second_age": "the second life's age {}"
}
_OF_LIFE = {
    "sex": "sex {}",
    "date_of_birth": "born on {}",
    "age": "aged {}",
    "younger_by": "younger by {} years",
    "basis": "on the basis {}",
    "age_rating": "with an age rating of {} years",
    "mortality_multiplier": "with probabilities of death at {} of the basis",
    "hazard_ratio": "with a hazard ratio of {}, which fades with age",
    "life_expectancy": "rated to a life expectancy of {} years",
    "select_duration": "{} years from selection",
}
_OF_GROUP = {
    "proportion_married": "Proportion married: {}.",
    "first_life_dead": "The member has died: {}.",
    "expense": "Expenses: {} a year.",
    "deaths_within_year": "Deaths within each year of age: {}.",
}
_OF_BENEFIT = {
    "frequency": "paid {}",
    "timing": "in {}",
    "guarantee_years": "guaranteed for {} years",
    "woolhouse": "by Woolhouse's approximation: {}",
    "paid_to_date": "less {} already paid",
    "property.value": "repaid from a property worth {}",
    "property.deferment_rate": "with a deferment rate of {}",
    "property.volatility": "and a volatility of {}",
    "amount_date": "as stated on {}",
}
_OF_PHASE = {
    "rate": "by {} a year",
    "index": "with {}",
    "margin": "plus {}",
    "floor": "at least {} a year",
    "cap": "at most {} a year",
    "lag_months": "lagged by {} months",
    "steps": "{}",
    "year_start": "that begin on {} (month and day)",
    "month": "on the first of month {}",
    "proportionate": "the first in proportion: {}",
}


def _constant(constant: Constant, field: str) -> str:
    value = constant.value
    if value is None or isinstance(value, str):
        return _MEANINGS.get(value or "", value or "none") if field in _NAMED_CHOICES else value or "none"
    if field == "frequency":
        return FREQUENCIES[int(value)]
    if constant.type == "date":
        return day(day_of(value))
    if constant.type == "flag":
        return "yes" if value else "no"
    return rate(value) if field.rpartition(".")[2] in _RATES else f"{value:.12g}"


def _formula(operation: Operation) -> str:
    if operation.name == AS_KEY:
        return _value(operation.arguments[0])
    if operation.name.isalpha():
        return f"{operation.name}({', '.join(map(_value, operation.arguments))})"
    first, *rest = (
        f"({_value(one)})" if isinstance(one, Operation) and not one.name.isalpha() else _value(one)
        for one in operation.arguments
    )
    return first + "".join(f" {sign} {one}" for sign, one in zip(operation.name, rest, strict=True))


def _key(key: Constant) -> str:
    return "blank" if key.value == "" else _constant(key, "")


def _lookup(lookup: Lookup, field: str) -> str:
    cases = [
        f"{'from ' * lookup.bands}{_key(key)}: {_value(result, field)}"
        for key, result in zip(lookup.keys[:_KEYS_SHOWN], lookup.results, strict=False)
    ]
    if (more := len(lookup.keys) - _KEYS_SHOWN) > 0:
        cases.append(f"{more:,} more in the rules")
    if lookup.otherwise:
        cases.append(f"otherwise {_value(lookup.otherwise, field)}")
    return f"(by {_value(lookup.by)}, {'; '.join(cases)})"


def _value(expression: Expression, field: str = "") -> str:
    if isinstance(expression, Constant):
        return _constant(expression, field)
    if isinstance(expression, Cell):
        return f"[{expression.label}]"
    return _lookup(expression, field) if isinstance(expression, Lookup) else _formula(expression)


def _phrases(fields: Fields, wording: Mapping[str, str], prefix: str = "") -> list[str]:
    """A phrase for each field that is given, in the order of `wording`."""
    return [
        words.format(_value(fields[prefix + name].expression, name))
        for name, words in wording.items()
        if prefix + name in fields
    ]


def _point(fields: Fields, name: str, lead: str) -> list[str]:
    found = _phrases(fields, _POINTS, f"{name}.")
    return [f"{lead} {' or '.join(found)}"] if found else []


def _benefit(benefit: BenefitRule, group: Group) -> str:
    fields = benefit.fields
    when = _value(fields["when"].expression, "when") if "when" in fields else _MEANINGS["first_alive"]
    less = [one.name for place, one in enumerate(group.benefits) if benefit.less >> place & 1]
    terms = [
        _KINDS[benefit.kind].format(_value(fields["amount"].expression), when),
        *_point(fields, "start", "at" if benefit.kind == LUMP_SUM else "from"),
        *_point(fields, "end", "until"),
        *[f"less the payments of {listed(less)}"] * bool(less),
        *_phrases(fields, _OF_BENEFIT),
    ]
    phases = [", ".join(_phrases(one, _OF_PHASE) + _point(one, "until", "until")) for one in benefit.growth]
    return f"{', '.join(terms)}. " + (f"It grows {'; then '.join(phases)}." if phases else "It is level.")


def _members(group: Group) -> str:
    tests = [
        f"{_value(one.by)} is {' or '.join(map(_key, one.keys))}"
        for one in group.where
        if isinstance(one, Lookup)
    ]
    rows = f"Rows where {' and '.join(tests)}." if tests else "Every row."
    if not group.benefits:
        return f"{rows} They have no benefits, and are worth nothing."
    first, second = (", ".join(_phrases(group.fields, _OF_LIFE, one)) for one in ("life.", "second_life."))
    return sentences(
        rows, f"Member: {first}.", second and f"Second life: {second}.", *_phrases(group.fields, _OF_GROUP)
    )


def terms_of(rules: Rules) -> Iterator[Table]:
    where = "the stored rules"
    note = (
        "A name in square brackets is a column of the file. A member whose amount is blank or 0 does not "
        "have that benefit. Unless it is said otherwise, an amount is as stated on the valuation date, and "
        "growth is in yearly rises."
    )
    groups = [(group.name, _members(group)) for group in rules.groups]
    yield truncated(Table("The groups of the rules", ("Group", "Its members"), groups, "ll"), where)
    rows = [(group.name, one.name, _benefit(one, group)) for group in rules.groups for one in group.benefits]
    yield truncated(
        Table("The benefits in the rules", ("Group", "Benefit", "Pays"), rows, "lll", note), where
    )


def control_totals(groups: Sequence[Mapping[str, Any]]) -> Table:
    rows = [
        (group["name"], f"{group['rows']:,}", label, f"{total:,.2f}" if label else "")
        for group in groups
        for label, total in [one for one in group["totals"].items() if one[1]] or [("", 0)]
    ]
    note = "Sums of the file's cells, to check against the administrator's. Sums of 0 are not shown."
    table = Table("Control totals", ("Group", "Rows in the group", "Column", "Sum"), rows, "lrl", note)
    return truncated(table, "the workbook")


def values_of(benefits: Sequence[Mapping[str, Any]], money: Callable[[float], str]) -> Table:
    rows = [(one["group"], one["name"], money(one["net_value"])) for one in benefits]
    return truncated(
        Table("By group and benefit", ("Group", "Benefit", "Net value"), rows, "ll"), "the workbook"
    )
