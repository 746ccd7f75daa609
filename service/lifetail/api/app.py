"""The application, put together from the registered kinds."""

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from lifetail import VERSION
from lifetail.analyses.registry import ANALYSES
from lifetail.api import problems
from lifetail.api.access import DOCS_ASSETS, GuardedRoute
from lifetail.api.analyses import add_analysis
from lifetail.api.batches import add_batches
from lifetail.api.collections import add_collection
from lifetail.api.erasures import add_erasures
from lifetail.api.events import add_events
from lifetail.api.gate import Gate
from lifetail.api.labels import add_labels
from lifetail.api.members import add_members
from lifetail.api.operations import add_operations
from lifetail.api.policies_csv import add_policies_csv
from lifetail.api.quotes import QuoteShortcut, add_quotes
from lifetail.api.rules_draft import add_rules_draft
from lifetail.api.start_page import add_start_page
from lifetail.api.stored_quotes import add_stored_quotes
from lifetail.api.swagger_ui import add_swagger_ui
from lifetail.api.uploads import add_upload
from lifetail.resources.registry import UPLOADS

_DESCRIPTION = (
    "Upload deaths and exposures, fit a model, project it to age 150, and price annuities on it. "
    "Rates are fractions: 0.01 is 1%. The examples use a synthetic sample, and work unedited."
)


def create_app() -> FastAPI:
    """Builds the application with all its routes. Whoever serves it sets `app.state.node`."""
    app: FastAPI = FastAPIOffline(
        title="Lifetail",
        version=VERSION,
        description=_DESCRIPTION,
        license_info={"name": "Apache-2.0", "identifier": "Apache-2.0"},
        # FastAPI's telemetry would export exception messages, which may quote a policyholder's data.
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
        # Behind a TLS proxy the redirect would be to http://, and the body would follow it in the clear.
        redirect_slashes=False,
        docs_url=None,
        redoc_url=None,
        static_url=DOCS_ASSETS,
    )
    app.state.bodies = []
    app.router.route_class = GuardedRoute
    problems.install(app)
    add_quotes(app)
    add_batches(app)
    add_stored_quotes(app)
    add_labels(app)
    for upload in UPLOADS.values():
        add_upload(app, upload)
        add_collection(app, upload)
    for analysis in ANALYSES.values():
        add_analysis(app, analysis)
        add_collection(app, analysis)
    add_members(app)
    add_policies_csv(app)
    add_rules_draft(app)
    add_erasures(app)
    add_events(app)
    add_operations(app)
    add_start_page(app)
    add_swagger_ui(app)
    app.add_middleware(QuoteShortcut)
    app.add_middleware(Gate)
    return app
