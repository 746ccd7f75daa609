"""Portfolios: books of policies, to be valued on any bases."""

from lifetail.processes import collector_paused
from lifetail.readers.members import json_source, members_in, read_members
from lifetail.readers.policies.reading import read_policies
from lifetail.readers.source import Source
from lifetail.resources.flat_portfolios import from_columns, from_rows
from lifetail.resources.kinds import Upload, View
from lifetail.resources.policy_columns import COLUMN_TYPES
from lifetail.resources.portfolio_schema import PortfolioBody, PortfolioFields, PortfolioSummary
from lifetail.resources.portfolio_views import Policies, policies
from lifetail.resources.ruled_portfolios import by_rules
from lifetail.resources.rules import StoredRules, open_rules
from lifetail.resources.stored_portfolio import require_size
from lifetail.resources.titles import Subject, counted
from lifetail.settings import Settings
from lifetail.store import rights
from lifetail.store.records import Draft


@collector_paused()
def _from_files(
    form: PortfolioFields, sources: dict[str, Source], settings: Settings, rules: StoredRules | None = None
) -> Draft:
    source = sources["file"]
    if rules:
        return by_rules(
            rules,
            lambda: read_members(source, form.sheet, rules.rules),
            source,
            form,
            form.name or source.name,
        )
    return read_policies(
        source, form.sheet, COLUMN_TYPES, lambda read: from_columns(read, form, source, settings)
    )


def _from_json(body: PortfolioBody, settings: Settings, rules: StoredRules | None = None) -> Draft:
    require_size(len(body.rows), settings)
    if rules:
        source = json_source("rows", settings)
        return by_rules(rules, lambda: members_in(source, body.rows, rules.rules), source, body, body.name)
    return from_rows(body)


def _title(subject: Subject) -> str:
    return subject.upload(f"Book of {counted(subject.result['policies'], 'policy', 'policies')}")


PORTFOLIOS = Upload(
    name="portfolio",
    path="/v1/portfolios",
    title=_title,
    about="A book of annuities or a scheme's members, to be valued.",
    result=PortfolioSummary,
    parts={"file": "Policies, one to a row, as text, a workbook or Parquet."},
    required_parts=("file",),
    fields=PortfolioFields,
    body=PortfolioBody,
    from_files=_from_files,
    from_json=_from_json,
    inputs=open_rules,
    views=(View("/v1/portfolios/{id}/policies", policies, Policies, needs=rights.READ_PERSONS),),
)
