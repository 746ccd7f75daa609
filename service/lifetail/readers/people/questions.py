"""What a file of people leaves open, asked in one refusal."""

from typing import Any

from lifetail.errors import Invalid
from lifetail.readers.source import Source

TRIAL_ANSWERS = {"date_order": "dmy", "decimal": "point", "sex_codes": "1=male;2=female"}
"""Answers under which the reading goes on, only to find what else is open."""


def together(source: Source, questions: list[Invalid]) -> Invalid:
    """Under the first question's code. `columns` holds the caller's own pairs and those proposed."""
    proposed = {name: label for one in questions for name, label in one.where.get("answer", {}).items()}
    pairs = {name: x for name, x in source.hints.pairs("columns").items() if x not in proposed.values()}
    line = ";".join(f"{name}={label}" for name, label in (pairs | proposed).items()) if proposed else None
    detail = questions[0].detail
    if len(questions) > 1:
        listed = " ".join(f"({number}) {one.detail}" for number, one in enumerate(questions, 1))
        detail = f"{len(questions)} questions are open. {listed}"
    if line:
        detail += f" If the columns are as proposed, send columns={line}"
    where: dict[str, Any] = {name: x for name, x in questions[0].where.items() if name != "answer"}
    where["faults"] = next((one.where["faults"] for one in questions[::-1] if "faults" in one.where), None)
    asked = [
        {"code": one.code, "detail": one.detail}
        | {name: one.where[name] for name in ("field", "column", "answer", "choices") if name in one.where}
        for one in questions
    ]
    return Invalid(questions[0].code, detail, **where, questions=asked, columns=line)
