"""A document of rules. Its benefits and lives have the fields of a quote's, and any single value among them
may be a formula or a lookup."""

from functools import partial
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BaseModel, Field, WithJsonSchema, create_model

from lifetail.contracts.benefit_records import MOST_BENEFITS, MOST_PHASES
from lifetail.contracts.rules import Allowed
from lifetail.errors import Notice
from lifetail.observed.dataset import Sex
from lifetail.resources.benefits import Benefit, Phase, Point, Property
from lifetail.resources.rule_values import MOST_KEYS, ValueFault, allowed_by, expression_of
from lifetail.resources.schema import Date, Schema, Text, example, faults_at
from lifetail.resources.terms import ContractTerms, LifeTerms, Number

MOST_GROUPS, MOST_COLUMNS = 100, 300
ALLOWED: dict[type[BaseModel], dict[str, Allowed]] = {}
"""For each model of the document, what its single values may come to."""
_ANY_FORM = WithJsonSchema(
    {"anyOf": [{"type": kind} for kind in ("number", "string", "boolean", "object", "null")]}
)


def _checked(name: str, allowed: Allowed, value: Any) -> Any:
    try:
        expression_of(value, name, allowed)
    except ValueFault as fault:
        raise faults_at([(fault.place, fault.detail)]) from None
    return value


def _with_formulas(
    title: str, about: str, model: type[BaseModel], names: Any, required: Any = (), **others: Any
) -> Any:
    """A model in which these fields of another take a constant, a formula or a lookup."""
    schemas = model.model_json_schema()["properties"]
    allowed = {name: allowed_by(name, schemas[name]) for name in names}
    fields: Any = {
        name: (
            Annotated[Any, AfterValidator(partial(_checked, name, one)), _ANY_FORM],
            Field(... if name in required else None, description=model.model_fields[name].description),
        )
        for name, one in allowed.items()
    }
    made = create_model(title, __base__=Schema, __doc__=about, **others | fields)
    ALLOWED[made] = allowed
    return made


def _optional(kind: Any, about: str | None, default: Any = None, **limits: Any) -> tuple[Any, Any]:
    return kind | None if default is None else kind, Field(default, description=about, **limits)


def _as_in_benefit(name: str, kind: Any, **limits: Any) -> tuple[Any, Any]:
    return _optional(kind, Benefit.model_fields[name].description, **limits)


class _Member(Schema):
    member_id: Text | None = None
    """The member's id, which no two rows may share. Default: the row's number in the file."""
    sex: Sex | None = None
    """Sex of the life. A second life is by default of the other."""
    date_of_birth: Date | None = None
    """Give this or age."""
    age: Number | None = Field(None, ge=0, le=200)
    """Exact age at the valuation date, in years. Give this or date_of_birth."""


class _Life(LifeTerms, _Member):
    basis: Text | None = None
    """A key of the valuation's bases. Default: the sex."""
    younger_by: Number | None = Field(None, ge=-100, le=100)
    """Years by which it is younger than the first life, in place of age or date_of_birth. It may be negative,
    and is rounded to months where it is added to a date of birth."""


_RATINGS = ["basis", *(name for name in LifeTerms.model_fields if name not in _Member.model_fields)]
PointRules = _with_formulas("PointRules", "A point in time, as one of the four.", Point, Point.model_fields)
PropertyRules = _with_formulas(
    "PropertyRules", Property.__doc__ or "", Property, Property.model_fields, Property.model_fields
)
PhaseRules = _with_formulas(
    "PhaseRules",
    Phase.__doc__ or "",
    Phase,
    [name for name in Phase.model_fields if name != "until"],
    until=_optional(PointRules, Phase.model_fields["until"].description),
)
_PARTS = {
    "kind": _as_in_benefit("kind", Literal[get_args(Benefit.model_fields["kind"].annotation)]),
    "start": _as_in_benefit("start", PointRules),
    "end": _as_in_benefit("end", PointRules),
    "growth": _as_in_benefit("growth", list[PhaseRules], max_length=MOST_PHASES),  # type: ignore[valid-type]
    "less": _as_in_benefit("less", list[Text], max_length=MOST_BENEFITS),
    "property": _as_in_benefit("property", PropertyRules),
}
_SINGLE = [name for name in Benefit.model_fields if name not in (*_PARTS, "name")]
BenefitDefaults = _with_formulas(
    "BenefitDefaults",
    "Fields for the benefits of a group that do not state them.",
    Benefit,
    _SINGLE,
    **_PARTS,
)
BenefitRules = _with_formulas(
    "BenefitRules",
    "A benefit, as in a quote. An amount that is blank or 0 leaves it out for that member.",
    Benefit,
    _SINGLE,
    name=(Text, Field(description=Benefit.model_fields["name"].description)),
    **_PARTS,
)
LifeRules = _with_formulas("LifeRules", "The basis and the ratings of a group's members.", _Life, _RATINGS)
SecondLifeRules = _with_formulas(
    "SecondLifeRules",
    "A second life, which is read only for members with a benefit that rests on it.",
    _Life,
    ["sex", "date_of_birth", "age", "younger_by", *_RATINGS],
)
_Values = Annotated[list[str | float | bool], Field(min_length=1, max_length=MOST_KEYS)]
GroupRules = _with_formulas(
    "GroupRules",
    "The rows that have one list of benefits.",
    ContractTerms,
    ["proportion_married", "first_life_dead", "expense", "deaths_within_year"],
    name=(Text, Field(description="Your own name for it, unlike any other group's.")),
    where=_optional(
        dict[Text, _Values],
        "Columns, each with the values that it may have. Default: every row.",
        {},
        max_length=10,
    ),
    benefits=(
        list[BenefitRules],  # type: ignore[valid-type]
        Field(max_length=MOST_BENEFITS, description="With none, the rows are worth nothing."),
    ),
    life=_optional(LifeRules, "Default: the basis of the member's sex, with no rating."),
    second_life=_optional(SecondLifeRules, "Default: none."),
    defaults=_optional(
        BenefitDefaults, "One that a kind of benefit does not take is passed over for that kind."
    ),
)
RulesDocument = _with_formulas(
    "RulesDocument",
    "Which benefits each row of a file has. Any single value may be a constant, a formula such as "
    '"=[Pension] / 2", or a lookup such as {"by": "Band", "values": {"A": -1}, "otherwise": 0}.',
    _Member,
    _Member.model_fields,
    name=_optional(Text, "A name of your own, which becomes the title. Default: none."),
    groups=(
        list[GroupRules],  # type: ignore[valid-type]
        Field(min_length=1, max_length=MOST_GROUPS, description="Every row falls in exactly one."),
    ),
    keep=_optional(
        list[Text],
        "Columns that are stored for group_by and for rating factors.",
        [],
        max_length=MOST_COLUMNS,
    ),
    unused=_optional(list[Text], "Columns that are neither read nor stored.", [], max_length=MOST_COLUMNS),
    open=_optional(
        list[Text],
        "Columns that nobody has decided on. Rules are refused until it is empty.",
        [],
        max_length=MOST_COLUMNS,
    ),
    draft_warnings=_optional(
        list[Notice], "What to know about a draft. They are not stored.", [], max_length=1000
    ),
)
RulesDocument.model_config.update(
    example(
        {
            "name": "Synthetic rules",
            "member_id": "=[Ref]",
            "sex": "=[Sex]",
            "age": "=[Age]",
            "groups": [
                {
                    "name": "Pensioners",
                    "defaults": {"frequency": 12, "timing": "advance"},
                    "benefits": [
                        {"name": "Level", "amount": "=[Level]"},
                        {"name": "Rising", "amount": "=[Rising]", "growth": [{"rate": 0.03}]},
                    ],
                }
            ],
        }
    )
)
