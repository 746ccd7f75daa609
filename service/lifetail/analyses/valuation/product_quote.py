"""A product's quote: one policy, written out by the product's rules and assumptions as any other quote."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, StrictBool, StrictFloat, StrictInt, ValidationError

from lifetail.analyses.bases.opening import BASES
from lifetail.analyses.valuation.member_quote import lives_and_terms, quoted_indices
from lifetail.analyses.valuation.quote_schema import Quote, QuoteRequest
from lifetail.bases.basis import swapped_sex_warnings
from lifetail.bases.factors import AMOUNT, RatingFactors, comparable
from lifetail.contracts.formulas import cells_in, folded
from lifetail.contracts.rules import Group, Reading, group_numbers
from lifetail.errors import Invalid, Notice
from lifetail.readers.members import cells_of, json_source, members_in
from lifetail.resources.benefits import stated_benefits
from lifetail.resources.library import Opener
from lifetail.resources.market import Assumptions
from lifetail.resources.products import Product, ProductRequest
from lifetail.resources.ruled_import import IndexPlaces, checked_members, lost_to_blanks, policy_values
from lifetail.resources.schema import Date, Probability, Schema, Text, example, refusal_of
from lifetail.resources.terms import Amount
from lifetail.settings import Settings

Value = (
    Annotated[str, Field(max_length=200, pattern=r"^[^\x00]*$")] | StrictBool | StrictInt | StrictFloat | None
)
"""The value of one column of a policy."""
_ONLY = np.zeros(1, np.int64)


class ProductQuoteRequest(Schema):
    """One customer. The product has the basis, the market and the loading, so none can be sent here."""

    model_config = example(
        {
            "valuation_date": "2026-05-01",
            "policy": {"Sex": "M", "Age": 67, "Option": "Joint 50"},
            "premium": 100000,
        }
    )

    valuation_date: Date
    """The date of the value, by which labels are resolved."""
    policy: dict[Text, Value] = Field(max_length=600)
    """One row, by the rules' own column names. A column that its group does not read may be left out. One in
    its amounts must be there, though it may be null."""
    premium: Amount | None = None
    """Money to spend. It multiplies every annuity by one factor. Default: the amounts are priced as they
    are."""
    quantiles: list[Probability] | None = Field(None, max_length=1000)
    """Probabilities at which to give the net value's distribution. Default: no distribution."""
    include: list[Literal["cash_flows", "duration", "life_expectancy", "lifetime_sd", "shocked_value"]] = (
        Field([], max_length=5)
    )
    """Further results to work out."""
    reference: Text | None = None
    """Your own text, such as a policy number, by which a stored quote can be found. Default: none."""


class OfProduct(Schema):
    product_id: str | None = None
    """The product that priced it, if one did."""
    group: str | None = None
    """The policy's group in that product's rules."""


class ProductQuote(OfProduct, Quote):
    """Its request is the quote written out in full, with the ids that labels stood for."""


def require_amounts(group: Group, given: Iterable[str], field: str) -> None:
    """Refuses a policy that lacks a column from which an amount is read. That benefit would otherwise be
    dropped without a word."""
    labels = set(map(folded, given))
    for benefit in group.benefits:
        for cell in cells_in(benefit.fields["amount"].expression):
            if folded(cell.label) not in labels:
                detail = (
                    f"The amount of {benefit.name!r} reads {cell.label}, which the policy lacks. Add it, as "
                    "null if it has no value."
                )
                raise Invalid("missing_column", detail, field=f"{field}.{cell.label}", column=cell.label)


def _factors(factors: RatingFactors, kept: Mapping[str, Any], amount: float | None) -> dict[str, Any]:
    found = {
        one.name: kept[key] for one in factors.factors if one.values and (key := comparable(one.name)) in kept
    }
    return found | ({AMOUNT: amount} if any(not one.values for one in factors.factors) else {})


def written_out(
    product: Product,
    terms: ProductRequest,
    request: ProductQuoteRequest,
    settings: Settings,
    open_stored: Opener,
) -> tuple[QuoteRequest, str, list[Notice]]:
    """A product's quote as an ordinary quote's request, with the name of the policy's group and the warnings
    of reading it. `terms` are the product's, with the ids that its labels stand for."""
    rules, source = product.rules.rules, json_source("policy", settings)
    file = members_in(source, [request.policy], rules)
    cells, faults, indices = cells_of(source, file, rules), file.faults(), IndexPlaces()
    reading = Reading(cells, _ONLY, faults.add)
    for limit in product.limits:
        if limit.is_outside(values := limit.values(reading, request.premium))[0]:
            raise limit.refusal(values.item())
    groups = group_numbers(rules, reading)
    members = checked_members(rules, product.benefits.following(indices), cells, _ONLY, groups, faults)
    if groups[0] >= 0:
        require_amounts(rules.groups[groups[0]], request.policy, "policy")
    faults.refuse_only_row("policy")
    if not members.columns.pop("benefits")[0]:
        detail = (
            "The product gives this policy no benefit. Check its amounts, and the group that it falls in."
        )
        raise Invalid("nothing_payable", detail, field="policy")
    if not all(column.cells[0] for column in file.columns.values()):
        source.notices.extend(lost_to_blanks(rules, cells, groups, _ONLY + 1))
    row = {name: policy_values(name, values, cells)[0] for name, values in members.columns.items()}
    keys = [key for key in (row["basis"], row.get("second_basis")) if key]
    if absent := [key for key in keys if key not in terms.bases]:
        detail = (
            f"The product has no basis for {absent[0]!r}. Check the policy, or use a product that has one."
        )
        raise Invalid("basis_needed", detail, field="policy")
    amount, stated = row.pop("annual_amount"), lives_and_terms(row, terms.bases)
    bases = {key: open_stored(terms.bases[key], *BASES, field="bases") for key in keys}
    source.notices.extend(swapped_sex_warnings(bases))
    if row["basis"] and (factors := bases[row["basis"]].factors):
        kept = {comparable(label): file.columns[folded(label)].cells[0] for label in rules.keep}
        # What a premium buys is not known before the life is rated.
        stated["life"]["factors"] = _factors(
            factors, row | kept, (request.premium is None and amount) or None
        )
    stated["benefits"] = stated_benefits(members.benefits, quoted_indices(indices.names, terms.indices))
    stated |= {name: getattr(terms, name) for name in (*Assumptions.model_fields, "loading")}
    stated |= {name: value for name, value in request if name != "policy"}
    try:
        return QuoteRequest.model_validate(stated), rules.groups[groups[0]].name, source.notices
    except ValidationError as error:
        raise refusal_of(error, QuoteRequest) from None
