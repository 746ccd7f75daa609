"""How the body of a route that prices becomes a quote: as it is, or through a product."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from lifetail.analyses.valuation.product_quote import ProductQuoteRequest, written_out
from lifetail.analyses.valuation.quote import quote
from lifetail.analyses.valuation.quote_schema import QuoteRequest
from lifetail.api.bodies import parse_json
from lifetail.errors import Notice
from lifetail.resources.labels import Resolver, may_hold_label
from lifetail.resources.library import Library, Opener
from lifetail.resources.products import PRODUCT
from lifetail.resources.screening import screened_warnings


class Asked(NamedTuple):
    """A quote's request with its labels resolved, and what its answer gains."""

    request: QuoteRequest
    notices: Sequence[Notice] = ()
    fields: dict[str, Any] = {}  # noqa: RUF012
    screens: bool = False

    def answer(self, open_stored: Opener) -> dict[str, Any]:
        result = quote(self.request, open_stored)
        if self.notices:
            result["warnings"] = [*result["warnings"], *self.notices]
        if self.screens:
            result["warnings"] = screened_warnings(result["warnings"])
        return self.fields | result if self.fields else result


@dataclass(frozen=True)
class Asking:
    notices: Sequence[Notice] = ()
    """Warnings about the request's address. They follow the quote's own warnings."""
    product_id: str | None = None
    screens: bool = False
    """Whether the key may not read about persons, whom the warnings of a basis may quote."""

    def content(self, library: Library, body: bytes) -> Any:
        """The request as plain data, which tells a retry from another request."""
        model = ProductQuoteRequest if self.product_id else QuoteRequest
        stated = parse_json(body, model, library.settings).model_dump(mode="json", exclude_unset=True)
        return [self.product_id, stated] if self.product_id else stated

    def __call__(
        self, library: Library, body: bytes, open_stored: Opener, *, trusting: bool = False
    ) -> Asked:
        if self.product_id is None:
            plain = parse_json(body, QuoteRequest, library.settings)
            return Asked(
                Resolver(library, trusting=trusting)(plain) if may_hold_label(body) else plain,
                self.notices,
                {},
                self.screens,
            )
        request = parse_json(body, ProductQuoteRequest, library.settings)
        resolve = Resolver(library, trusting=trusting)
        product = open_stored(
            product_id := resolve.on(self.product_id, request.valuation_date, "product_id"),
            PRODUCT,
            field="id",
        )
        terms = product.terms_on(request.valuation_date, resolve)
        full, group, notices = written_out(product, terms, request, library.settings, open_stored)
        return Asked(
            full, [*notices, *self.notices], {"product_id": product_id, "group": group}, self.screens
        )
