"""From a document of rules whose values are sound one by one, to rules that are checked as a whole."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from lifetail.contracts.benefit_checks import FIELDS_OF_KIND
from lifetail.contracts.benefit_records import KINDS
from lifetail.contracts.evaluation import Cells, Numbering
from lifetail.contracts.formulas import Constant, Expression, Lookup, cells_in, folded, outcomes
from lifetail.contracts.ruled_benefits import RuledBenefits
from lifetail.contracts.rules import BenefitRule, Fields, Group, Rule, Rules
from lifetail.errors import Invalid
from lifetail.resources.benefits import less_bits, numbered
from lifetail.resources.rule_values import Place, ValueFault, expression_of, keyed
from lifetail.resources.rules_schema import ALLOWED, MOST_COLUMNS, RulesDocument
from lifetail.resources.schema import faults_at, refusal_of

MOST_BENEFITS_IN_ALL = 1000
_POINTS = ("start", "end", "until")
_OF_SOME_KINDS = {name for names in FIELDS_OF_KIND.values() for name in names}
_USUAL = {
    "floor": -0.1,
    "cap": 0.4,
    "frequency": 12.0,
    "guarantee_years": 0.0,
    "lag_months": 0.0,
    "margin": 0.0,
}
_RATE_LIKE = 0.01
_NULL_FREE = ("amount", "property.value", "property.deferment_rate", "property.volatility")


def parsed(document: Any) -> Rules:
    """The rules in a `RulesDocument`. One refusal lists every fault, with its place."""
    parser = _Parser(document)
    rules = parser.rules()
    unsound = {str(place[1]) for place, _ in parser.faults if place[0] == "groups" and place[1:]}
    for number, group in enumerate(rules.groups):
        if str(number) not in unsound:
            parser.faults += _conflicts(number, group)
    if parser.faults:
        raise refusal_of(faults_at(parser.faults), RulesDocument)
    return rules


def _may_be_null(rule: Rule) -> bool:
    return any(isinstance(one, Constant) and one.value is None for one in outcomes(rule.expression))


class _Parser:
    def __init__(self, document: Any) -> None:
        self._document, self._sexes = document, set[str]()
        self.faults: list[tuple[Place, str]] = []
        for life in (document, *(group.second_life for group in document.groups)):
            if life and (sex := self._fields(life, ()).get("sex")):
                self._sexes |= {folded(cell.label) for cell in cells_in(sex.expression, keys=False)}

    def _fields(self, model: Any, place: Place, prefix: str = "", values: Any = None) -> dict[str, Rule]:
        """Parses the fields that a model gives, with those of its points and its property."""
        values, found = dict(model) if values is None else values, {}
        for name, allowed in ALLOWED[type(model)].items():
            if values.get(name) is not None:
                try:
                    expression = expression_of(values[name], name, allowed, self._sexes)
                    found[prefix + name] = Rule(prefix + name, expression, allowed)
                except ValueFault as fault:
                    self.faults.append(((*place, name, *fault.place), fault.detail))
        for name in (*_POINTS, "property"):
            if values.get(name):
                inner = self._fields(values[name], (*place, name), f"{name}.")
                if name in _POINTS:
                    self._one_of(list(inner.values()), (*place, name), "years, date, age and second_age")
                elif len(inner) < len(_NULL_FREE) - 1 or any(map(_may_be_null, inner.values())):
                    self.faults.append(
                        ((*place, name), "a property needs all three values, so none may be null")
                    )
                found |= inner
        return found

    def _one_of(self, rules: list[Rule], place: Place, names: str) -> None:
        if not rules or (len(rules) > 1 and not all(map(_may_be_null, rules))):
            self.faults.append(
                (place, f"give exactly one of {names}, or lookups that give null for all but one")
            )

    def rules(self) -> Rules:
        document = self._document
        own = self._fields(document, ())
        member_id, life = own.pop("member_id", None), {f"life.{name}": rule for name, rule in own.items()}
        self._one_of(
            [own[name] for name in ("date_of_birth", "age") if name in own], ("age",), "date_of_birth and age"
        )
        groups = tuple(
            self._group(group, ("groups", number), life) for number, group in enumerate(document.groups)
        )
        names = Numbering()
        for number, group in enumerate(groups):
            if len(names.things) > names(folded(group.name)):
                self.faults.append(
                    (("groups", number, "name"), "an earlier group has this name. Give it its own")
                )
        if not 0 < sum(len(group.benefits) for group in groups) <= MOST_BENEFITS_IN_ALL:
            self.faults.append((("groups",), f"give from 1 to {MOST_BENEFITS_IN_ALL:,} benefits in all"))
        rules = Rules(member_id, groups, tuple(document.keep), tuple(document.unused))
        used = {*map(folded, (*(cell.label for cell in rules.cells), *rules.keep))}
        if len(used) > MOST_COLUMNS:
            self.faults.append(
                (("groups",), f"rules read and keep at most {MOST_COLUMNS} columns. Use fewer")
            )
        for number, label in enumerate(rules.unused):
            if folded(label) in used:
                self.faults.append((("unused", number), f"{label!r} is read or kept. Remove it from unused"))
        if document.open:
            detail = (
                f"nobody has decided on {', '.join(map(repr, document.open))}. Use each in the rules or move "
                "it to keep or unused, and remove it from open"
            )
            self.faults.append((("open",), detail))
        return rules

    def _group(self, group: Any, place: Place, life: Fields) -> Group:
        fields = {**life, **self._fields(group, place)}
        for name in ("life", "second_life"):
            if given := getattr(group, name):
                fields |= self._fields(given, (*place, name), f"{name}.")
                if name == "second_life":
                    ages = [
                        rule
                        for key, rule in fields.items()
                        if key.startswith(name) and key.endswith(("birth", ".age", "_by"))
                    ]
                    self._one_of(ages, (*place, name), "date_of_birth, age and younger_by")
            if (
                group.benefits
                and (given or name == "life")
                and not {"life.sex", f"{name}.sex", f"{name}.basis"} & set(fields)
            ):
                self.faults.append(
                    ((*place, name), "it needs a basis. Give its basis, or give the rules a sex")
                )
        where = tuple(self._where(group.where, (*place, "where")))
        return Group(group.name, where, fields, tuple(self._benefits(group, place)), bool(group.second_life))

    def _where(self, where: dict[str, list[Any]], place: Place) -> Iterator[Expression]:
        taken, passed = Constant(1.0, "flag"), Constant(0.0, "flag")
        for label, values in where.items():
            try:
                by, keys = keyed(label, values, self._sexes, bands=False)
                yield Lookup(by, keys, (taken,) * len(keys), passed)
            except ValueError as error:
                self.faults.append(((*place, label), str(error)))

    def _benefits(self, group: Any, place: Place) -> Iterator[BenefitRule]:
        numbers = {benefit.name: number for number, benefit in enumerate(group.benefits)}
        try:
            numbered([benefit.name for benefit in group.benefits], "benefits")
        except Invalid as refusal:
            self.faults.append(((*place, *refusal.where["field"].split(".")), refusal.detail))
        defaults = dict(group.defaults or ())
        for number, benefit in enumerate(group.benefits):
            at, less = (*place, "benefits", number), 0
            kind = KINDS.index(benefit.kind or defaults.get("kind") or "annuity")
            values = {
                name: one
                for name, one in defaults.items()
                if name not in _OF_SOME_KINDS or name in FIELDS_OF_KIND[kind]
            }
            values |= {name: getattr(benefit, name) for name in benefit.model_fields_set}
            fields = self._fields(benefit, at, values=values)
            if "amount" not in fields:
                self.faults.append(((*at, "amount"), "a benefit needs an amount. Add one"))
            try:
                less = less_bits(values.get("less") or (), numbers, benefit.name, "")
            except Invalid as refusal:
                self.faults.append(((*at, "less"), refusal.detail))
            growth = (
                self._fields(phase, (*at, "growth", n)) for n, phase in enumerate(values.get("growth") or ())
            )
            yield BenefitRule(benefit.name, kind, less, fields, tuple(growth))


def _typical(fields: Fields) -> Fields:
    """The fields with a usual constant in place of each formula. A formula that chooses a word is left
    out."""

    def usual(rule: Rule) -> Constant:
        if rule.allowed.type == "text":
            return Constant(next(iter(rule.allowed.choices), "04-06"), "text")
        value = _USUAL.get(rule.name, max(rule.allowed.low, _RATE_LIKE))
        return Constant(value, rule.allowed.type)

    return {
        name: rule
        if isinstance(rule.expression, Constant) and name != "amount"
        else rule._replace(expression=usual(rule))
        for name, rule in fields.items()
        if isinstance(rule.expression, Constant) or not _is_word(rule)
    }


def _is_word(rule: Rule) -> bool:
    return rule.allowed.type in ("text", "flag") and rule.name != "index"


def _varies_in_form(rule: Rule) -> bool:
    return not isinstance(rule.expression, Constant) and (_is_word(rule) or _may_be_null(rule))


def _conflicts(number: int, group: Group) -> Iterator[tuple[Place, str]]:
    """The faults that a benefit would have for any member, found by making it for a typical one."""
    kinds = [benefit.kind for benefit in group.benefits]
    typical = tuple(
        one._replace(fields=_typical(one.fields), growth=tuple(map(_typical, one.growth)))
        for one in group.benefits
    )
    ruled = RuledBenefits(Rules(None, (group._replace(benefits=typical),), (), ()), lambda name: 1)
    only = np.zeros(1, np.int64)
    for fault in ruled.of(Cells(), only, only).faults_of_terms():
        _, benefit, *rest = fault.refusal.where["field"].split(".")
        if not any(map(_varies_in_form, group.benefits[int(benefit)].rules())):
            yield ("groups", number, "benefits", benefit, *rest), fault.refusal.detail
    for place, one in enumerate(group.benefits):
        at = "groups", number, "benefits", place
        if any(one.less >> other & 1 and kind for other, kind in enumerate(kinds)):
            yield (*at, "less"), "less takes the names of annuities alone. Remove any other"
        for measure in ("years", "date", "age", "second_age"):
            ends = [
                getattr(one.fields.get(f"{end}.{measure}"), "expression", None) for end in ("start", "end")
            ]
            start, end = (getattr(point, "value", None) for point in ends)
            if start is not None and end is not None and end < start:
                yield (
                    (*at, "end"),
                    f"Benefit {one.name!r}: its end is before its start. Correct one of them",
                )
