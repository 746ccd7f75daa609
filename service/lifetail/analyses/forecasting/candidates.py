"""A basis built on the spot from fit and projection settings, for the analyses that compare many."""

from lifetail.analyses.forecasting.fit import FitSettings, resolve_fit, sample_of
from lifetail.analyses.forecasting.projection import (
    ProjectionSettings,
    drop_modelled_shocks,
    resolve_projection,
)
from lifetail.models.defaults import PANDEMIC_YEARS
from lifetail.models.diagnostics import diagnose
from lifetail.models.fitting import fit
from lifetail.observed.dataset import Series
from lifetail.projection.building import project
from lifetail.projection.surface import Projection
from lifetail.resources.library import Context


class BasisSettings(ProjectionSettings, FitSettings):
    """The settings of a fit and of its projection together."""

    @property
    def excluded(self) -> list[int] | None:
        """`exclude_years`, whose default is none under a trend that needs the pandemic's years."""
        needed = self.trend is not None and set(self.trend.pandemic_years) & set(PANDEMIC_YEARS)
        return [] if self.exclude_years is None and needed else self.exclude_years


def build(settings: BasisSettings, series: Series, context: Context) -> Projection:
    """Fits and projects a series with these settings, storing nothing. Warnings go to the context."""
    settings = settings.model_copy(update={"exclude_years": settings.excluded})
    sample = sample_of(resolve_fit(settings, series, context), series, context)
    choices = resolve_projection(settings, sample, context).choices()
    fitted = fit(sample)
    projection, notices = project(fitted, choices, context.progress)
    context.notices += diagnose(fitted) + notices
    drop_modelled_shocks(choices.trend, sample, context)
    return projection
