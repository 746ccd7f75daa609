"""The chart of a projection's tail."""

import numpy as np

from lifetail.analyses.charts import ChartQuery, chart
from lifetail.analyses.forecasting.charts import fit_name
from lifetail.analyses.forecasting.stored_projection import PROJECTION
from lifetail.bases.readings import central_rates
from lifetail.outputs.charts import fits
from lifetail.resources.library import Context
from lifetail.spans import Span
from lifetail.store.records import Record


def tail_chart(record: Record, query: ChartQuery, context: Context) -> bytes:
    """Chart the fitted effects with the spliced tail."""
    basis, tail = context.open(record.id, PROJECTION), record.result["tail"]
    fit, year = (
        context.library.record(record.request["fit_id"], "fit"),
        record.result["valuation_years"]["min"],
    )
    ages, rates = basis.ages.values()[:-1], central_rates(basis, basis.ages, Span(year, year))[:-1, 0]
    alpha = np.polyval(tail["coefficients"], ages) if tail["method"] == "polynomial" else None
    splice = fits.Splice(tail["method"], year, tail["first_age"], ages, rates, alpha)
    return chart(record, query, lambda figure: fits.effects(figure, fit.result, fit_name(fit), splice))
