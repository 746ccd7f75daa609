"""Every kind of analysis. A new one joins this list."""

from lifetail.analyses.bases.derived import DERIVED_BASES
from lifetail.analyses.derived_data.rebuild import REBUILDS
from lifetail.analyses.derived_data.tabulation import TABULATIONS
from lifetail.analyses.derived_data.ungrouping import UNGROUPINGS
from lifetail.analyses.forecasting.backtest import BACKTESTS
from lifetail.analyses.forecasting.fit import FITS
from lifetail.analyses.forecasting.projection import PROJECTIONS
from lifetail.analyses.oldest_ages.aging_rate import AGING_RATES
from lifetail.analyses.oldest_ages.hazard_estimate import HAZARD_ESTIMATES
from lifetail.analyses.oldest_ages.improvement import IMPROVEMENTS
from lifetail.analyses.oldest_ages.plateau import PLATEAUS
from lifetail.analyses.oldest_ages.plateau_simulation import PLATEAU_SIMULATIONS
from lifetail.analyses.oldest_ages.plateau_study import PLATEAU_STUDIES
from lifetail.analyses.oldest_ages.plateau_survey import PLATEAU_SURVEYS
from lifetail.analyses.oldest_ages.smoothing import SMOOTHINGS
from lifetail.analyses.studies.study import STUDIES
from lifetail.analyses.valuation.rate_card import RATE_CARDS
from lifetail.analyses.valuation.reconciliation import RECONCILIATIONS
from lifetail.analyses.valuation.sensitivity import SENSITIVITIES
from lifetail.analyses.valuation.valuation import VALUATIONS

ANALYSES = {
    analysis.name: analysis
    for analysis in (
        FITS,
        PROJECTIONS,
        STUDIES,
        DERIVED_BASES,
        VALUATIONS,
        RECONCILIATIONS,
        RATE_CARDS,
        BACKTESTS,
        SENSITIVITIES,
        PLATEAUS,
        PLATEAU_SURVEYS,
        PLATEAU_SIMULATIONS,
        PLATEAU_STUDIES,
        AGING_RATES,
        HAZARD_ESTIMATES,
        SMOOTHINGS,
        IMPROVEMENTS,
        UNGROUPINGS,
        REBUILDS,
        TABULATIONS,
    )
}
