"""The faults that a scheme's rules find in its rows, gathered for one refusal."""

from typing import Any

import numpy as np

from lifetail.arrays import IntArray
from lifetail.contracts.evaluation import Cause
from lifetail.contracts.formulas import folded
from lifetail.errors import Invalid
from lifetail.readers.members import MemberFile
from lifetail.resources.policy_columns import MOST_FAULTS

_CAUSES_SAID = 5


class RowFaults:
    """Rows are counted from 0, and reported by their numbers in the file."""

    def __init__(self, file: MemberFile) -> None:
        self._file, self.faulty = file, np.zeros(len(file.row_numbers), bool)
        self._rows: dict[Cause, list[IntArray]] = {}

    def add(self, rows: IntArray, cause: Cause) -> None:
        self._rows.setdefault(cause, []).append(rows)
        self.faulty[rows] = True

    def _listed(self, row: int, cause: Cause) -> dict[str, Any]:
        column = self._file.columns.get(folded(cause.column or ""))
        text = column.cells[column.codes[row]] if column else ""
        subject = (
            "" if not column or cause.detail[0].isupper() else f"{str(text)[:40]!r} " if text else "The cell "
        )
        return {"row": self._file.row_numbers[row], "column": cause.column, "detail": subject + cause.detail}

    def refuse_only_row(self, field: str) -> None:
        """Raises the refusal, if any, of one row that was sent in this field of a request."""
        if faults := [self._listed(0, cause) | {"row": None} for cause in self._rows]:
            said = " ".join(f"{one['column'] or field}: {one['detail']}" for one in faults[:_CAUSES_SAID])
            column = faults[0]["column"]
            raise Invalid(
                "bad_policies",
                said,
                field=f"{field}.{column}" if column else field,
                column=column,
                faults=faults[:MOST_FAULTS],
            )

    def refuse(self, outcome: str = "Nothing was imported.", **where: Any) -> None:
        if not self._rows:
            return
        rows = {cause: np.unique(np.concatenate(found)) for cause, found in self._rows.items()}
        causes = sorted(rows, key=lambda cause: -len(rows[cause]))[:MOST_FAULTS]
        counts: list[dict[str, Any]] = [
            self._listed(rows[cause][0], cause) | {"rows": len(rows[cause])} for cause in causes
        ]
        # Each cause has its first row listed, before any has its second.
        ranked = sorted(
            (
                (rank, row, cause)
                for cause in causes
                for rank, row in enumerate(rows[cause][:MOST_FAULTS].tolist())
            ),
            key=lambda one: one[:2],
        )
        faults = [self._listed(*one[1:]) for one in sorted(ranked[:MOST_FAULTS], key=lambda one: one[1])]
        said = " ".join(
            f"{one['rows']:,} from row {one['row']}{', column ' + one['column'] if one['column'] else ''}: "
            f"{one['detail']}"
            for one in counts[:_CAUSES_SAID]
        )
        detail = (
            f"{outcome} Rows with faults: {self.faulty.sum():,} of {len(self.faulty):,}, listed "
            f"in faults and counted by cause in counts. {said}"
        )
        first = {name: faults[0][name] for name in ("row", "column")}
        raise Invalid("bad_policies", detail, **first, faults=faults, counts=counts, **where)
