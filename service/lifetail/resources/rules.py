"""Stored rules: which benefits each row of a scheme's file has."""

from typing import Any, NamedTuple

import numpy as np
from pydantic_core import from_json, to_json

from lifetail.contracts.formulas import folded
from lifetail.contracts.rules import Rules
from lifetail.resources.kinds import Upload
from lifetail.resources.library import Context, Library, Stored
from lifetail.resources.rules_parsing import parsed
from lifetail.resources.rules_schema import RulesDocument
from lifetail.resources.titles import Subject, counted
from lifetail.settings import Settings
from lifetail.store.records import Arrays, Draft, Record, pack

LARGEST_DOCUMENT = 2**20


class StoredRules(NamedTuple):
    rules: Rules
    document: Any
    """Its JSON, as an array of bytes."""


class RulesSummary(RulesDocument):  # type: ignore[misc]
    columns: list[str]
    """The columns that the rules read."""


def rules_in(document: Any) -> Rules:
    """The rules in a stored `document`."""
    return parsed(RulesDocument.model_validate(from_json(document.tobytes())))


def labels_read(rules: Rules) -> list[str]:
    return list({folded(cell.label): cell.label for cell in reversed(rules.cells)}.values())[::-1]


def _from_json(body: Any, settings: Settings) -> Draft:
    document = body.model_dump(mode="json", exclude_unset=True, exclude={"open", "draft_warnings"})
    result = {"name": None, **document, "columns": labels_read(parsed(body))}
    return Draft(
        "rules",
        {"name": body.name},
        [],
        result,
        pack({"document": np.frombuffer(to_json(document), np.uint8)}),
    )


def _decode(record: Record, arrays: Arrays, library: Library) -> StoredRules:
    return StoredRules(rules_in(arrays["document"]), arrays["document"])


RULES = Stored("rules", _decode)


def open_rules(request: Any, context: Context) -> dict[str, StoredRules]:
    """Opens the rules that the request's rules_id names, if any, as a keyword argument for an upload."""
    return {"rules": context.open(request.rules_id, RULES, field="rules_id")} if request.rules_id else {}


def _title(subject: Subject) -> str:
    return subject.upload(f"Rules for {counted(len(subject.result['groups']), 'group', 'groups')}")


RULE_SETS = Upload(
    name="rules",
    path="/v1/rules",
    singular="set of rules",
    title=_title,
    about="A scheme's rules as data: which benefits each row of its file has.",
    result=RulesSummary,
    body=RulesDocument,
    from_json=_from_json,
    largest_json=LARGEST_DOCUMENT,
)
