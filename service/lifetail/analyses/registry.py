"""Every kind of analysis. A new one joins this list."""

from lifetail.analyses.aging_rate import AGING_RATES
from lifetail.analyses.backtest import BACKTESTS
from lifetail.analyses.fit import FITS
from lifetail.analyses.hazard_estimate import HAZARD_ESTIMATES
from lifetail.analyses.improvement import IMPROVEMENTS
from lifetail.analyses.plateau import PLATEAUS
from lifetail.analyses.plateau_simulation import PLATEAU_SIMULATIONS
from lifetail.analyses.plateau_survey import PLATEAU_SURVEYS
from lifetail.analyses.projection import PROJECTIONS
from lifetail.analyses.rebuild import REBUILDS
from lifetail.analyses.sensitivity import SENSITIVITIES
from lifetail.analyses.smoothing import SMOOTHINGS
from lifetail.analyses.ungrouping import UNGROUPINGS
from lifetail.analyses.valuation import VALUATIONS

ANALYSES = {
    analysis.name: analysis
    for analysis in (
        FITS,
        PROJECTIONS,
        VALUATIONS,
        BACKTESTS,
        SENSITIVITIES,
        PLATEAUS,
        PLATEAU_SURVEYS,
        PLATEAU_SIMULATIONS,
        AGING_RATES,
        HAZARD_ESTIMATES,
        SMOOTHINGS,
        IMPROVEMENTS,
        UNGROUPINGS,
        REBUILDS,
    )
}
