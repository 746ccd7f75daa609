"""A stored table as a basis, and what its file said of it."""

from lifetail.bases.table import AgeGrid, TableBasis
from lifetail.bases.table_sense import base_year_cautions
from lifetail.errors import Notice, inherited
from lifetail.observed.dataset import Sex
from lifetail.readers.cells.labels import sex_in
from lifetail.resources.library import Library, Stored
from lifetail.store.records import Arrays, Record

GRIDS = ("ultimate", "select", "scale")


def _decode(record: Record, arrays: Arrays, library: Library) -> TableBasis:
    def grid(label: str) -> AgeGrid:
        first_age, first_column = arrays[f"{label}_origin"].tolist()
        return AgeGrid(first_age, arrays[label], None if first_column < 0 else first_column)

    ultimate, *optional = GRIDS
    select, scale = (grid(label) if label in arrays else None for label in optional)
    basis = TableBasis(grid(ultimate), select, scale, record.request["base_year"], inherited(record.warnings))
    basis.sex = sex_of_table(library.record(record.id, "table"))
    return basis


TABLE = Stored("table", _decode)


def _title_in_file(record: Record) -> str | None:
    readings = record.result["reading"]
    return readings[0]["columns"]["table"] if readings else None


def sex_of_table(record: Record) -> Sex | None:
    """The sex that a table's title names, if any. One that was sent as rows has only its name."""
    return sex_in(_title_in_file(record) or record.result["name"] or "")


def cautions_of_year(record: Record, base_year: int) -> list[Notice]:
    """Warnings about a base year that is given after the upload."""
    found = base_year_cautions(_title_in_file(record) or "", base_year)
    return [notice for notice in found if notice.code not in (record.request.get("checked") or "")]
