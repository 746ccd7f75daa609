"""One member of a portfolio as the request of a quote, so that one value can be traced."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from lifetail.analyses.bases.opening import BASES
from lifetail.analyses.valuation.book_factors import factors_of
from lifetail.analyses.valuation.quote_schema import QuoteRequest
from lifetail.errors import Invalid, NotFound
from lifetail.resources.benefits import INFLATION, stated_benefits
from lifetail.resources.curves import Interest
from lifetail.resources.library import Context
from lifetail.resources.market import MarketTerms
from lifetail.resources.policy_columns import COLUMN_TYPES, PolicyColumns, default_of
from lifetail.resources.policy_records import PREFIXES
from lifetail.resources.ruled_columns import RuledColumns
from lifetail.resources.schema import Id, Schema
from lifetail.resources.stored_portfolio import PORTFOLIO
from lifetail.resources.terms import ContractTerms, LifeTerms
from lifetail.store.records import Record


class MemberQuote(QuoteRequest):
    """The request of a quote. Fields at their defaults are left out, and without valuation_id so is the
    market."""

    interest: Interest | None = None  # type: ignore[assignment]
    """The valuation's."""


class MemberQuery(Schema):
    valuation_id: Id | None = None
    """A valuation of this portfolio, whose bases, date and market complete the request. Default: each life's
    basis_id is its key among a valuation's bases, to be replaced, and the market is to be added."""


class OneMember(MemberQuery):
    member_id: str


def lives_and_terms(row: Mapping[str, Any], bases: Mapping[str, str]) -> dict[str, Any]:
    """A quote's lives and flat terms, from a policy's columns. A key that is not among `bases` stands for its
    own id."""
    stated = {name: one for name, one in row.items() if one is not None and one != default_of(name)}
    request = {name: stated[name] for name in ContractTerms.model_fields if name in stated}
    for field, prefix in zip(("life", "second_life"), PREFIXES, strict=True):
        if life := {
            name: stated[prefix + name] for name in LifeTerms.model_fields if prefix + name in stated
        }:
            # The dead need no basis, and none is opened for them.
            key = stated.get(f"{prefix}basis") or stated.get(f"{prefix}sex", "none")
            request[field] = {"basis_id": bases.get(key, key), **life}
    return request


def quoted_indices(followed: Sequence[str | None], given: Iterable[str]) -> Sequence[str | None]:
    """The names that a member's quote gives to the indices that it follows. In a valuation, inflation serves
    the only index that a book names. A quote's benefits must name it."""
    named = {name.casefold() for name in given}
    lacking = [one for one in followed if (one or "").casefold() not in named]
    return [INFLATION] if len(followed) == len(lacking) == 1 else followed


def _row_of(book: PolicyColumns, member_id: str) -> int:
    for name in ("policy_id", "member_id"):
        if member_id in book.distinct(name):
            rows = np.flatnonzero(book.codes(name, slice(None)) == book.distinct(name).index(member_id))
            if len(rows) == 1:
                return int(rows[0])
            policies = book.column("policy_id", rows)
            detail = (
                "This member has several policies, and a quote holds one. Ask for each: "
                f"{', '.join(policies)}."
            )
            raise Invalid("several_policies", detail, field="member_id", choices=policies)
    raise NotFound(
        "unknown_member", "The portfolio has no such member. Its link policies lists them.", field="member_id"
    )


def member_quote(record: Record, query: OneMember, context: Context) -> dict[str, Any]:
    book, valued = context.open(record.id, PORTFOLIO), {}
    if query.valuation_id:
        valued = context.library.record(
            query.valuation_id, "valuation", field="valuation_id", with_result=False
        ).request
        if valued["portfolio_id"] != record.id:
            detail = (
                f"That valuation is of the portfolio {valued['portfolio_id']}. Name a valuation of this one."
            )
            raise Invalid("valuation_of_other_portfolio", detail, field="valuation_id")
    rows = np.array([_row_of(book, query.member_id)])
    names = [name for name in COLUMN_TYPES if f"{name}.codes" in book.arrays]
    request = lives_and_terms(
        dict(zip(names, next(book.rows(names, rows)), strict=True)), valued.get("bases", {})
    )
    basis_id = valued.get("bases", {}).get(book.column("basis", rows)[0])
    if basis_id and "life" in request and (factors := context.open(basis_id, *BASES).factors):
        request["life"]["factors"] = factors_of(book, rows[0], factors)
    if isinstance(book, RuledColumns):
        if not book.valued[rows[0]]:
            detail = "The rules give this member no benefit, so the value is 0 and there is nothing to quote."
            raise Invalid("nothing_payable", detail, field="member_id")
        indices = quoted_indices(book.indices, valued.get("indices") or ()) if valued else book.indices
        del request["annual_amount"]
        request["benefits"] = stated_benefits(book.benefits(rows, book.indices), indices)
    return request | {name: valued[name] for name in MarketTerms.model_fields if valued.get(name)}
