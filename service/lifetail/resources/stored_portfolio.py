"""A portfolio as it is stored: the limits on its size, its draft, and opening it again."""

from collections.abc import Sequence

from lifetail.errors import Invalid, Notice
from lifetail.readers.source import FileReading
from lifetail.resources.library import Library, Stored
from lifetail.resources.policy_columns import PolicyColumns
from lifetail.resources.portfolio_schema import PortfolioOptions, PortfolioSummary
from lifetail.resources.ruled_columns import RuledColumns
from lifetail.resources.ruled_import import GroupTotals
from lifetail.settings import Settings
from lifetail.store.records import Arrays, Draft, Record, pack


def basis_keys(book: PolicyColumns) -> list[str]:
    return sorted({key for name in ("basis", "second_basis") for key in book.distinct(name)} - {None})


def portfolio_draft(
    name: str | None,
    book: PolicyColumns,
    notices: list[Notice],
    options: PortfolioOptions,
    reading: list[FileReading],
    groups: Sequence[GroupTotals] = (),
) -> Draft:
    total = float(book.numbers("annual_amount", slice(None)).cumsum()[-1])
    summary = PortfolioSummary(
        name=name,
        policies=len(book),
        total_annual_amount=total,
        bases=basis_keys(book)[:1000],
        reading=reading,
        rules_id=options.rules_id,
        groups=list(groups),
    )
    request = options.model_dump(mode="json", exclude={"rows", "dry_run"})
    return Draft("portfolio", request, list(notices), summary.model_dump(mode="json"), pack(book.arrays))


def require_size(count: int, settings: Settings) -> None:
    settings.limit("max_policies", count, "policies in a portfolio")
    if not count:
        raise Invalid("no_policies", "There are no policies. Send at least one.")


def _decode(record: Record, arrays: Arrays, library: Library) -> PolicyColumns:
    return (RuledColumns if "rules" in arrays else PolicyColumns)(arrays)


PORTFOLIO = Stored("portfolio", _decode)
