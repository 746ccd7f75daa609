"""A first document of rules for a policy file, from what is guessed of it without rules."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
from pydantic import ValidationError
from pydantic_core import to_json

from lifetail.contracts.formulas import folded
from lifetail.errors import Invalid, Notice
from lifetail.readers.members import json_source
from lifetail.readers.policies.outline import Outline, outline_of_file, outline_of_rows
from lifetail.readers.policies.reading import read_policies
from lifetail.readers.source import Source
from lifetail.resources.drafted_benefits import Restated, differences
from lifetail.resources.drafted_values import FlatRows, key_text, labels_in, reference
from lifetail.resources.flat_portfolios import from_columns
from lifetail.resources.policy_columns import COLUMN_TYPES, PolicyColumns
from lifetail.resources.portfolio_schema import FLAT_OPTIONS, PortfolioBody, PortfolioFields
from lifetail.resources.portfolios import PORTFOLIOS
from lifetail.resources.rules import LARGEST_DOCUMENT, StoredRules, rules_in
from lifetail.resources.rules_schema import MOST_COLUMNS, MOST_GROUPS, RulesDocument
from lifetail.resources.schema import refusal_of
from lifetail.settings import Settings
from lifetail.store.records import Draft, unpack

MOST_ROWS = 10_000
"""That a draft's benefits are worked out from."""
Document = dict[str, Any]
Flat = tuple[Mapping[str, str], Draft]
"""The label of each term's column, and the portfolio that is read without rules."""
_NO_FLAT_OPTIONS = dict.fromkeys(FLAT_OPTIONS)


def draft_from_file(
    form: PortfolioFields, files: Mapping[str, tuple[str, bytes]], settings: Settings
) -> Document:
    def source() -> Source:
        return form.sources(files, settings)["file"]

    def flat() -> Flat:
        own = source()
        return read_policies(
            own, form.sheet, COLUMN_TYPES, lambda read: (read.labels, from_columns(read, form, own, settings))
        )

    def by_rules(rules: StoredRules) -> Draft:
        return PORTFOLIOS.read(form.model_copy(update=_NO_FLAT_OPTIONS), files, settings, rules=rules)

    return _drafted(outline_of_file(source(), form.sheet, COLUMN_TYPES), form, flat, by_rules)


def draft_from_json(body: PortfolioBody, settings: Settings) -> Document:
    settings.limit("max_policies", len(body.rows), "policies in a portfolio")
    outline = outline_of_rows(json_source("rows", settings), body.rows, COLUMN_TYPES)

    def flat() -> Flat:
        return {label: label for label in outline.columns}, PORTFOLIOS.from_json(body, settings)

    def by_rules(rules: StoredRules) -> Draft:
        return PORTFOLIOS.from_json(body.model_copy(update=_NO_FLAT_OPTIONS), settings, rules=rules)

    return _drafted(outline, body, flat, by_rules)


def _drafted(
    outline: Outline,
    options: PortfolioFields | PortfolioBody,
    flat: Callable[[], Flat],
    by_rules: Callable[[StoredRules], Draft],
) -> Document:
    if options.rules_id:
        raise Invalid(
            "conflicting_terms", "A draft is for a file that has no rules. Remove rules_id.", field="rules_id"
        )
    if not outline.row_numbers:
        raise Invalid("no_policies", "There are no policies. Send at least one.")
    if len(outline.columns) > MOST_COLUMNS:
        detail = f"The file has {len(outline.columns):,} columns, and rules take {MOST_COLUMNS}. Remove some."
        raise Invalid("limit_exceeded", detail)
    try:
        labels, portfolio = flat()
        obstacle = next((one.message for one in portfolio.warnings if one.code == "rules_needed"), None)
    except Invalid as refusal:
        obstacle = f"Without rules, the file is refused: {refusal.detail}"
    if obstacle:
        document = _members_alone(outline)
        message = (
            "The draft has the members and their groups, and no amounts. Write each group's benefits, or "
            f"give it none to leave its rows out. {obstacle}"
        )
        notices = [Notice("benefits_not_drafted", message)]
    else:
        assert portfolio.npz
        book = PolicyColumns(unpack(portfolio.npz))
        document, notices = _restated(book, labels, outline, options.spouse_age_gap or 0)
        notices = [*portfolio.warnings, *notices]
    named = {*labels_in(document), *map(folded, document.get("keep", ()))}
    undecided = [label for label in outline.columns if folded(label) not in named]
    if not obstacle:
        notices += _warnings_of_upload(document | {"unused": undecided}, by_rules)
    warnings = list(map(asdict, {(one.code, one.message): one for one in notices}.values()))
    return {"name": options.name, **document, "open": undecided, "draft_warnings": warnings}


def _by_status(
    label: str | None, cells: Sequence[str], keys: Sequence[str]
) -> list[tuple[Document, list[int]]]:
    """The name and where of a group for each status, with the places of its cells."""
    places = defaultdict(list)
    for at, key in enumerate(keys):
        places[key].append(at)
    if not label or len(places) > MOST_GROUPS or max(map(len, places)) > 100:
        return [({"name": "Members"}, list(range(len(keys))))]
    return [
        ({"name": str(cells[own[0]]) or "No status", "where": {label: [key]}}, own)
        for key, own in places.items()
    ]


def _members_alone(outline: Outline) -> Document:
    """A draft with the members and their groups, and null amounts. Those are refused, so that no group is
    worth nothing unless someone says so."""
    found = {name: f"={reference(label)}" for name, label in outline.personal.items()}
    ids = [
        found[name]
        for name in ("policy_id", "member_id")
        if name in found and len(outline.columns[outline.personal[name]].cells) == len(outline.row_numbers)
    ]
    age = "age" if "age" in found and "date_of_birth" not in found else "date_of_birth"
    cells = outline.columns[outline.status].cells if outline.status else [""]
    groups = _by_status(outline.status, cells, [key_text(text, ".") for text in cells])
    return {
        "member_id": next(iter(ids), None),
        "sex": found.get("sex"),
        age: found.get(age),
        "groups": [
            head | {"benefits": [{"name": "Pension", "amount": None, "frequency": 12, "timing": "advance"}]}
            for head, _ in groups
        ],
    }


def _restated(
    book: PolicyColumns, labels: Mapping[str, str], outline: Outline, gap: float
) -> tuple[Document, list[Notice]]:
    flat, status = FlatRows(book, labels, outline, MOST_ROWS), outline.status
    everyone, blank = range(len(flat.rows)), [""] * len(flat.rows)
    groups = _by_status(status, flat.cells.get(status or "", blank), flat.keys.get(status or "", blank))
    document = Restated(flat, everyone).member()
    document["groups"] = [head | Restated(flat, places).group(gap) for head, places in groups]
    notices = list(differences(flat))
    shared = len(set(book.members(slice(None)).tolist())) < len(book)
    own_id = flat.labels.get("policy_id") or (None if shared else flat.labels.get("member_id"))
    if own_id:
        document = {"member_id": f"={reference(own_id)}"} | document
    if flat.labels.get("member_id", own_id) != own_id:
        document["keep"] = [flat.labels["member_id"]]
    if shared:
        message = (
            "Some members have several rows, and rules take each row for a member. The net value is the "
            "same, but lifetime_sd is lower. Put a member's amounts side by side, as benefits of one row."
        )
        notices.append(Notice("draft_differs", message))
    if len(book) > MOST_ROWS:
        message = (
            f"The draft rests on the first {MOST_ROWS:,} policies, and may lack a term that only later ones "
            "have. Value the file with the rules and without them, and compare."
        )
        notices.append(Notice("draft_differs", message))
    if flat.columns_to_add:
        message = (
            "No formula gives these values, and a lookup of them would be too long, so the draft reads them "
            f"from columns: {', '.join(sorted(flat.columns_to_add))}. Add those to the file."
        )
        notices.append(Notice("draft_not_ready", message))
    return document, notices


def _warnings_of_upload(document: Document, by_rules: Callable[[StoredRules], Draft]) -> list[Notice]:
    """The warnings from storing the document and uploading the file by it. A refusal becomes a warning."""
    try:
        body = to_json(document)
        if len(body) > LARGEST_DOCUMENT:
            raise Invalid(
                "limit_exceeded", f"The document is over {LARGEST_DOCUMENT:,} bytes. Shorten its lookups."
            )
        stored = np.frombuffer(body, np.uint8)
        return list(by_rules(StoredRules(rules_in(stored), stored)).warnings)
    except (Invalid, ValidationError) as error:
        refusal = error if isinstance(error, Invalid) else refusal_of(error, RulesDocument)
        message = f"As it stands, the draft or the file's upload by it is refused: {refusal.detail}"
        return [Notice("draft_not_ready", message)]
