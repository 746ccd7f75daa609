"""The route that gives one member of a portfolio."""

from typing import Annotated

from fastapi import FastAPI, Path, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from lifetail.analyses.valuation.member_quote import MemberQuery, MemberQuote, OneMember, member_quote
from lifetail.api.access import needs
from lifetail.api.child_processes import Work
from lifetail.api.collections import route_names
from lifetail.api.downloads import download_view
from lifetail.api.node import node_of
from lifetail.resources.kinds import View
from lifetail.resources.portfolios import PORTFOLIOS
from lifetail.store import rights

_VIEW = View("/v1/portfolios/{id}/members/{member_id}", member_quote, MemberQuote, needs=rights.READ_PERSONS)
_Id = Annotated[str, Path(description="The portfolio's id.", examples=[PORTFOLIOS.sample_id])]
_MemberId = Annotated[
    str, Path(description="The member's id, or a policy's.", examples=["S1"], max_length=200)
]


def add_members(app: FastAPI) -> None:
    names = route_names(PORTFOLIOS, "get_{}_member", "One member, as the request of a quote")

    # An id may hold a slash.
    @app.get(_VIEW.path.replace("_id}", "_id:path}"), response_model=MemberQuote, **names)
    @needs(_VIEW.needs)
    async def read(
        request: Request, id: _Id, member_id: _MemberId, query: Annotated[MemberQuery, Query()]
    ) -> Response:
        record = await run_in_threadpool(node_of(request).library.record, id, PORTFOLIOS.name)
        return await download_view(
            request, Work.SMALL_DOWNLOAD, _VIEW, record, query.into(OneMember, member_id=member_id)
        )
