"""An erasure, from its request to its one transaction."""

from typing import Any

import numpy as np
from pydantic import Field
from sqlalchemy import Connection

from lifetail.analyses.erasure import groups
from lifetail.analyses.erasure.mentions import Mentions
from lifetail.analyses.valuation.subtotals import columns_named
from lifetail.errors import Conflict
from lifetail.observed.life_records import LifeRecords
from lifetail.resources.erased_rows import LIVES_ERASED, Removal, without_lives, without_members
from lifetail.resources.library import Library
from lifetail.resources.policy_columns import PolicyColumns
from lifetail.resources.schema import Id, Schema, Text, example
from lifetail.resources.screening import LARGE
from lifetail.resources.stored_life_records import StoredLifeRecords, decode
from lifetail.store import events, records, revising
from lifetail.store.records import UNFINISHED, Record

TARGETS = ("records", "portfolio")
MOST_IDS = 10_000
_BY_POLICY = ("net_values", "shocked_values", "expense_values")
_LARGE_GROUPS = f"{LARGE}groups"


class ErasureRequest(Schema):
    model_config = example({"target_id": "sample-portfolio", "ids": ["No such member"]})

    target_id: Id
    """The records or the portfolio."""
    ids: list[Text] = Field(default_factory=list, min_length=1, max_length=MOST_IDS)
    """The people, each exactly as the upload's rows give it: life_id or member_id, or policy_id in a row with
    neither. An empty list and null are refused. Default: everyone in the upload."""


class Erasure(Schema):
    target_id: str
    """As in the request."""
    erased: int
    """Number of people who were erased."""
    unmatched: int
    """Number of different ids that matched nobody. Those people were never in this upload under that id, or
    were erased before."""


def erase(library: Library, request: ErasureRequest, key: str | None) -> Erasure:
    """Takes the people with these ids out of an upload and all that was made from it. `key` names the API key
    that asks. If no id matches, nothing changes."""
    ids = set(request.ids) or None
    with library.engine.begin() as connection:
        # A job that is being submitted either commits first and is seen, or waits and finds a new revision.
        revising.lock(connection, [request.target_id])
        upload = records.fetch(connection, request.target_id, *TARGETS, field="target_id")
        arrays = records.fetch_arrays(connection, upload.id)
        before: StoredLifeRecords | PolicyColumns
        if upload.kind == "records":
            removal = without_lives(before := decode(arrays), ids)
        else:
            removal = without_members(before := PolicyColumns(arrays), ids)
        _revise_all(connection, upload, before, removal)
        if removal.people:
            events.write(connection, "erased", upload, key)
    return Erasure(
        target_id=upload.id, erased=len(removal.people), unmatched=len(set(request.ids) - removal.people)
    )


def _locked_for_change(
    connection: Connection, upload: Record, direct: set[str], mentions: Mentions
) -> list[Record]:
    """Locks and returns the upload, what was made from it directly, and any other resource that mentions the
    erased people. More can come to rest on each until it is locked, so the search goes on until it finds
    nothing further."""
    locked: set[str] = set()
    while True:
        copies = [one.id for one in revising.derived_datasets(connection) if mentions.changes(one)]
        found = [
            one
            for one in revising.with_dependants(connection, [upload.id, *copies])
            if one.id == upload.id or one.id in direct or mentions.changes(one)
        ]
        if not (further := {one.id for one in found} - locked):
            return found
        revising.lock(connection, further)
        locked |= further


def _revise_all(
    connection: Connection, upload: Record, before: LifeRecords | PolicyColumns, removal: Removal
) -> None:
    mentions, direct = Mentions(upload, removal), revising.direct_dependants(connection, upload.id)
    affected = _locked_for_change(connection, upload, direct, mentions)
    if job := next((one for one in affected if one.status in UNFINISHED), None):
        detail = (
            f"The {job.kind} {job.id} rests on this upload and is {job.status}. Nothing was erased. Wait for "
            "it or cancel it, and send this again."
        )
        raise Conflict("job_unfinished", detail, field="target_id")
    if not removal.people:
        return
    revising.replace_arrays(connection, upload.id, removal.arrays)
    revising.forget_fingerprint(connection, upload.id)
    for one in affected:
        changes = mentions.changes(one)
        if one.id == upload.id:
            changes["result"] = mentions.summary(upload.result)
        elif one.id in direct and one.error:
            changes["error"] = mentions.error(one.error)
        elif one.id in direct and one.status == "succeeded":
            changes |= _revised_result(connection, one, upload, before, removal)
        has_rows = one.id == upload.id or (one.id in direct and one.kind == "valuation")
        if has_rows and LIVES_ERASED not in one.warnings:
            changes["warnings"] = [*changes.get("warnings", one.warnings), LIVES_ERASED]
        if changes or has_rows:
            revising.revise(connection, one.id, **changes)


def _revised_result(
    connection: Connection,
    analysis: Record,
    upload: Record,
    before: LifeRecords | PolicyColumns,
    removal: Removal,
) -> dict[str, Any]:
    """Rewrites the arrays of a valuation or a study, and gives any change to its result."""
    if analysis.kind not in ("valuation", "study"):
        return {}
    arrays = dict(records.fetch_arrays(connection, analysis.id))
    arrays |= {name: arrays[name][~removal.gone] for name in _BY_POLICY if name in arrays}
    result = records.fetch(connection, analysis.id, analysis.kind).result
    if rows := result.get("groups"):
        marks = arrays.get(_LARGE_GROUPS, [False] * len(rows))
        marked = [row | {groups.IS_LARGE: bool(mark)} for row, mark in zip(rows, marks, strict=True)]
        if isinstance(before, PolicyColumns):
            columns = columns_named(analysis.request["group_by"], before, upload)
            rows = groups.of_valuation(marked, columns, before, removal.gone)
        else:
            rows = groups.of_study(marked, before, removal.gone)
        marks = np.array([row.pop(groups.IS_LARGE) for row in rows], bool)
        arrays |= {_LARGE_GROUPS: marks} if _LARGE_GROUPS in arrays else {}
    if analysis.kind == "study" and rows == result["groups"]:
        return {}
    revising.replace_arrays(connection, analysis.id, arrays)
    return {"result": result | {"groups": rows}} if rows else {}
