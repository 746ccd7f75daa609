"""Every kind of analysis. A new one joins this list."""

from lifetail.analyses import backtest, fit, projection, sensitivity, valuation

ANALYSES = {
    analysis.name: analysis
    for analysis in (
        fit.FITS,
        projection.PROJECTIONS,
        valuation.VALUATIONS,
        backtest.BACKTESTS,
        sensitivity.SENSITIVITIES,
    )
}
