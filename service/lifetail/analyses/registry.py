"""Every kind of analysis. A new one joins this list."""

from lifetail.analyses import fit, projection, valuation

ANALYSES = {
    analysis.name: analysis
    for analysis in (
        fit.FITS,
        projection.PROJECTIONS,
        valuation.VALUATIONS,
    )
}
