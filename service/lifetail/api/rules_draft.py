"""The route that drafts rules for a policy file."""

from typing import Any

from fastapi import FastAPI, Request, Response

from lifetail.api.access import needs
from lifetail.api.answers import answer, in_reading_order
from lifetail.api.bodies import Files, is_form, parse_json, read_form, read_json, validate
from lifetail.api.child_processes import work_to_read
from lifetail.api.collections import route_names
from lifetail.api.disconnects import while_connected
from lifetail.api.node import node_of
from lifetail.api.openapi import upload_body
from lifetail.api.uploads import require_json, require_parts
from lifetail.resources.library import Library
from lifetail.resources.portfolio_schema import PortfolioBody, PortfolioFields
from lifetail.resources.portfolios import PORTFOLIOS
from lifetail.resources.rules import RULE_SETS
from lifetail.resources.rules_draft import draft_from_file, draft_from_json
from lifetail.resources.rules_schema import RulesDocument
from lifetail.store import rights


def add_rules_draft(app: FastAPI) -> None:
    @app.post(
        "/v1/rules/draft",
        response_model=RulesDocument,
        openapi_extra=upload_body(app, PORTFOLIOS),
        **route_names(RULE_SETS, "draft_{}", "Draft rules for a policy file"),
    )
    @needs(rights.CREATE)
    async def draft(request: Request) -> Response:
        """Takes what a portfolio's upload takes, and stores nothing. Read the answer's draft_warnings, settle
        each column in open, and send it to POST /v1/rules.

        A file of flat terms gets benefits of the same value, worked out from its first 10,000 rows, with a
        warning wherever they can differ. A file that is refused without rules, or that has a date of leaving
        or tranches side by side, gets its members and a group for each status, whose benefits are yours to
        write."""
        node = node_of(request)
        if is_form(request):
            fields, files = await read_form(request, list(PORTFOLIOS.parts), node.settings)
            work = work_to_read(content for _, content in files.values())
            drafting = node.children.run(work, _from_files, validate(fields, PortfolioFields), files)
        else:
            body = await read_json(request, node.settings)
            drafting = node.children.run(work_to_read([body]), _from_json, body)
        return answer(in_reading_order(await while_connected(request, drafting)))


def _from_files(library: Library, form: PortfolioFields, files: Files) -> dict[str, Any]:
    require_parts(PORTFOLIOS, files)
    return draft_from_file(form, files, library.settings)


def _from_json(library: Library, body: bytes) -> dict[str, Any]:
    require_json(PORTFOLIOS, body)
    return draft_from_json(parse_json(body, PortfolioBody, library.settings), library.settings)
