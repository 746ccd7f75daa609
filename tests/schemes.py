"""Books that are read by rules, uploaded and valued in the tests' own process."""

import csv
import json
import random
from dataclasses import dataclass, field
from datetime import date, timedelta

from pydantic import ValidationError

from lifetail.analyses.valuation.member_quote import OneMember, member_quote
from lifetail.analyses.valuation.quote import quote
from lifetail.analyses.valuation.quote_schema import QuoteRequest
from lifetail.analyses.valuation.reconciliation import RECONCILIATIONS
from lifetail.analyses.valuation.valuation import VALUATIONS
from lifetail.resources.library import Context, Opened
from lifetail.resources.portfolio_schema import PortfolioBody, PortfolioFields
from lifetail.resources.portfolios import PORTFOLIOS
from lifetail.resources.rules import RULE_SETS, RULES
from lifetail.resources.rules_schema import RulesDocument
from lifetail.resources.schema import refusal_of
from lifetail.resources.stored_portfolio import PORTFOLIO
from lifetail.settings import Settings
from lifetail.store.records import unpack
from tests.harness import ROOT

SCHEME = ROOT / "tests" / "reference" / "scheme"
SCHEME_RULES, SCHEME_VALUES = (
    json.loads((SCHEME / f"{name}.json").read_text()) for name in ("rules", "values")
)
SETTINGS = Settings()


def scheme_rows():
    return list(csv.DictReader((SCHEME / "members.csv").read_text().splitlines()))


def scheme_members(count, seed=1):
    """The reference scheme over and over, each member with amounts and dates of their own. Its
    children are left out, since a projection does not reach their ages."""
    draw, rows = random.Random(seed), [row for row in scheme_rows() if row["Status"] != "Child"]
    for number in range(count):
        row, size = rows[number % len(rows)] | {"Member Ref": f"W{number}"}, draw.uniform(0.5, 2)
        earlier = timedelta(draw.randrange(365))
        for label, cell in row.items():
            if "." in cell:
                row[label] = f"{float(cell) * size:.2f}"
            elif cell and label.startswith("Date"):
                row[label] = str(date.fromisoformat(cell) - earlier)
        yield row


def stored_rules(document):
    try:
        body = RulesDocument.model_validate_json(json.dumps(document))
    except ValidationError as error:
        raise refusal_of(error, RulesDocument) from None
    return RULES.decode(None, unpack(RULE_SETS.from_json(body, SETTINGS).npz), None)


def uploaded(document, members, **fields):
    """The draft of a portfolio, from a file's bytes or from rows in JSON. Without a document it is flat."""
    inputs = {"rules": stored_rules(document)} if document else {}
    if isinstance(members, list):
        return PORTFOLIOS.from_json(PortfolioBody(rows=members, **fields), SETTINGS, **inputs)
    return PORTFOLIOS.read(PortfolioFields(**fields), {"file": ("members", members)}, SETTINGS, **inputs)


@dataclass
class Kept:
    """A record with its value."""

    id: str
    kind: str
    value: object
    request: dict = field(default_factory=dict)
    result: dict = field(default_factory=dict)
    warnings: list = field(default_factory=list)
    revision: int = 0


class MemoryLibrary:
    """In place of the database. `bases` are objects, whose ids are their keys."""

    settings = SETTINGS

    def __init__(self, **bases):
        self._keys = {key: key for key in bases}
        self._kept = {key: Kept(key, "basis", one, result={"sex": None}) for key, one in bases.items()}

    def record(self, resource_id, *kinds, **options):
        return self._kept[resource_id]

    def open(self, resource_id, *kinds, field=None):
        return Opened(self._kept[resource_id], self._kept[resource_id].value, 0)

    def _keep(self, *parts):
        kept = self._kept[str(len(self._kept))] = Kept(str(len(self._kept)), *parts)
        return kept

    def portfolio(self, document, members, **fields):
        draft = uploaded(document, members, **fields)
        book = PORTFOLIO.decode(None, unpack(draft.npz), self)
        return self._keep("portfolio", book, draft.request, draft.result, draft.warnings)

    def _run(self, analysis, **terms):
        context = Context(self)
        request = analysis.prepare(analysis.request.model_validate(terms), context)
        parts = [analysis.in_parts.run(request, one, context) for one in analysis.run(request, context).parts]
        outcome = analysis.in_parts.join(request, parts, context)
        documents = (one.model_dump(mode="json") for one in (request, outcome.result))
        return self._keep(analysis.name, outcome.arrays, *documents, context.notices)

    def valuation(self, portfolio, **terms):
        return self._run(VALUATIONS, portfolio_id=portfolio.id, bases=self._keys, **terms)

    def reconciliation(self, earlier, later):
        return self._run(RECONCILIATIONS, from_valuation_id=earlier.id, to_valuation_id=later.id).result

    def quote(self, portfolio, valuation, member_id, **more):
        context = Context(self)
        request = member_quote(portfolio, OneMember(valuation_id=valuation.id, member_id=member_id), context)
        return quote(QuoteRequest.model_validate(request | more), context.open)
