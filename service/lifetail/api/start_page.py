"""The page at the root: what this is, and where to begin. It is public, so it holds nothing stored:
its script asks the API for the latest work, with the reader's key."""

from base64 import b64encode
from hashlib import sha256
from html import escape
from importlib.resources import files
from string import Template

from fastapi import FastAPI
from fastapi.responses import HTMLResponse

from lifetail import VERSION
from lifetail.api.tags import ABOUT, MAIN_PATH

_SCRIPT = files(__package__).joinpath("start_page.js").read_text("utf-8")
_POLICY = (
    f"default-src 'none'; script-src 'sha256-{b64encode(sha256(_SCRIPT.encode()).digest()).decode()}'; "
    "connect-src 'self'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'"
)
_PAGE = Template(files(__package__).joinpath("start_page.html").read_text("utf-8"))


def add_start_page(app: FastAPI) -> None:
    steps = "\n".join(
        f'<dt><a href="docs#/{name}">{name.capitalize()}</a></dt><dd>{escape(ABOUT[name])}</dd>'
        for name in MAIN_PATH
    )
    page = _PAGE.substitute(version=VERSION, steps=steps, script=_SCRIPT)

    @app.get("/", include_in_schema=False)
    async def start_page() -> HTMLResponse:
        return HTMLResponse(page, headers={"Content-Security-Policy": _POLICY})
