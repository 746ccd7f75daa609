"""Products: rules with the assumptions that price them, so that a caller need send only a customer."""

from dataclasses import dataclass, replace
from datetime import date

from pydantic import ConfigDict, Field

from lifetail.contracts.formulas import folded
from lifetail.contracts.ruled_benefits import RuledBenefits
from lifetail.pricing.curves import check_rate
from lifetail.resources.curves import CurveSource
from lifetail.resources.kinds import Upload
from lifetail.resources.labels import Resolver, check_label
from lifetail.resources.library import Context, Library, Stored, require_success
from lifetail.resources.market import Assumptions, Inflation, check_order
from lifetail.resources.product_limits import Bounds, Limit, limits_of
from lifetail.resources.rules import StoredRules, open_rules, rules_in
from lifetail.resources.schema import Id, Named, Text, example
from lifetail.resources.terms import Number
from lifetail.resources.titles import Subject
from lifetail.settings import Settings
from lifetail.store.records import Arrays, Draft, Record, pack

_BASES = ("projection", "table", "basis")


class PricingAssumptions(Assumptions):
    bases: dict[Text, Id] = Field(min_length=1, max_length=200)
    """A basis, or @name for a label of one, for each key that the rules give a life, which defaults to its
    sex."""


class ProductRequest(PricingAssumptions, Named):
    """A label among its bases and curves stays a label, and each quote resolves it by its valuation date."""

    model_config = example(
        {
            "name": "Synthetic retail annuity",
            "rules_id": "sample-annuity-rules",
            "bases": {"male": "@sample-mortality", "female": "@sample-mortality"},
            "interest": {"rate": 0.03},
            "loading": 0.04,
            "limits": {"Age": {"min": 55, "max": 90}, "premium": {"min": 10000}},
        }
    )

    rules_id: Id
    """The rules that say which benefits a policy has."""
    loading: Number = Field(0, gt=-1, le=1)
    """Added to the net value to give the price, as a fraction of it: 0.1 is 10%."""
    limits: dict[Text, Bounds] = Field({}, max_length=50)
    """Bounds on a column, on a formula such as "=[Age] + [Term]", or on the premium where one is given. A
    blank is within any. Default: none."""


class ProductSummary(ProductRequest):
    model_config = ConfigDict(json_schema_extra=None)

    columns: list[str]
    """The columns that a policy may have."""


@dataclass(frozen=True)
class Product:
    terms: ProductRequest
    rules: StoredRules
    """With the product's limits, and without a member's id."""
    limits: list[Limit]
    benefits: RuledBenefits

    def terms_on(self, day: date | None, resolve: Resolver) -> ProductRequest:
        """The product's terms, with the ids that its labels stand for on that day."""
        terms = self.terms
        curves = (source.curve_id or "" for source in _curves(terms).values())
        if any(one.startswith("@") for one in curves):
            return resolve.on(terms, day)
        return terms.model_copy(update={"bases": resolve.on(terms.bases, day, "bases")})


def _curves(terms: Assumptions) -> dict[str, CurveSource]:
    indices = {f"indices.{name}": one for name, one in terms.indices.items()}
    return {
        "interest": terms.interest,
        **({"inflation": terms.inflation} if terms.inflation else {}),
        **indices,
    }


def _product(terms: ProductRequest, stored: StoredRules) -> Product:
    limits = limits_of(terms.limits, stored.rules)
    unused = (*stored.rules.unused, *(cell.label for cell in stored.rules.cells))
    rules = replace(
        stored.rules, member_id=None, unused=unused, limits=tuple(one.rule for one in limits if one.rule)
    )
    return Product(terms, stored._replace(rules=rules), limits, RuledBenefits(rules, lambda name: 0))


def _inputs(request: ProductRequest, context: Context) -> dict[str, StoredRules]:
    """Checks that the bases, curves and labels that a product names exist, and opens its rules. A label may
    take effect later."""
    check_rate(request.expense_inflation, "expense_inflation")
    for key, basis_id in request.bases.items():
        if basis_id.startswith("@"):
            check_label(context.library, basis_id[1:], "basis", f"bases.{key}")
        else:
            basis = context.library.record(basis_id, *_BASES, field=f"bases.{key}", with_result=False)
            require_success(basis, f"bases.{key}")
            context.used[basis_id] = basis.revision
    for field, source in _curves(request).items():
        if isinstance(source, Inflation):
            check_order(source.history or [], f"{field}.history")
        if (source.curve_id or "").startswith("@"):
            check_label(context.library, (source.curve_id or "")[1:], "curve", f"{field}.curve_id")
        else:
            source.curve(context.open, field)
    return open_rules(request, context)


def _from_json(body: ProductRequest, settings: Settings, rules: StoredRules) -> Draft:
    own, request = _product(body, rules).rules.rules, body.model_dump(mode="json")
    columns = list(
        {folded(label): label for label in (*(cell.label for cell in own.cells), *own.keep)}.values()
    )
    return Draft("product", request, [], request | {"columns": columns}, pack({"rules": rules.document}))


def _decode(record: Record, arrays: Arrays, library: Library) -> Product:
    return _product(
        ProductRequest.model_validate(record.request), StoredRules(rules_in(arrays["rules"]), arrays["rules"])
    )


PRODUCT = Stored("product", _decode)


def _title(subject: Subject) -> str:
    return f"Product on {subject.input('rules_id')}, loaded {100 * subject.request['loading']:g}%"


PRODUCTS = Upload(
    name="product",
    path="/v1/products",
    title=_title,
    about="Rules with their assumptions. The actuary sets those, and a policy system sends only a customer.",
    result=ProductSummary,
    body=ProductRequest,
    from_json=_from_json,
    inputs=_inputs,
)
