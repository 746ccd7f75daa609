"""Importing a portfolio by stored rules, which say what benefits each row has."""

from collections.abc import Callable

from lifetail.errors import Invalid
from lifetail.readers.members import MemberFile, cells_of
from lifetail.readers.source import Source
from lifetail.resources.portfolio_schema import FLAT_OPTIONS, PortfolioOptions
from lifetail.resources.ruled_import import import_members
from lifetail.resources.rules import StoredRules
from lifetail.resources.stored_portfolio import portfolio_draft, require_size
from lifetail.store.records import Draft


def _refuse_flat_options(options: PortfolioOptions) -> None:
    if given := [name for name in FLAT_OPTIONS if getattr(options, name, None) is not None]:
        detail = (
            f"With rules_id, the rules alone say what the rows mean. Remove {', '.join(given)}, or state "
            "that in them."
        )
        raise Invalid("conflicting_terms", detail, field=given[0])


def by_rules(
    rules: StoredRules,
    read: Callable[[], MemberFile],
    source: Source,
    options: PortfolioOptions,
    name: str | None,
) -> Draft:
    """A portfolio of the members that `read` gives. Options of flat terms are refused before it is called."""
    _refuse_flat_options(options)
    file = read()
    require_size(len(file.row_numbers), source.settings)
    cells, sent = cells_of(source, file, rules.rules), bool(source.content)
    where = {"field": source.part, "file": source.name if sent else None}
    book, groups, notices = import_members(rules, file, cells, source.settings, where)
    return portfolio_draft(name, book, source.notices + notices, options, [source.reading] * sent, groups)
