"""Sensitivities: one contract priced over a grid of fit and projection settings."""

from itertools import product
from math import prod
from statistics import fmean
from typing import Annotated, Any

from pydantic import Field
from pydantic_core import to_json

from lifetail.analyses.base import Analysis, Outcome
from lifetail.analyses.bases.opening import BASES
from lifetail.analyses.forecasting.candidates import BasisSettings, build
from lifetail.analyses.forecasting.fit import ModelName, fittable_series
from lifetail.analyses.forecasting.projection import TrendSettings
from lifetail.analyses.forecasting.reference import open_reference
from lifetail.analyses.forecasting.stored_projection import TailSettings
from lifetail.analyses.valuation.quote import quote
from lifetail.analyses.valuation.quote_schema import PricedTerms, QuotedLife, QuoteRequest
from lifetail.bases.projected import ProjectedBasis
from lifetail.contracts.checks import OF_TERMS
from lifetail.contracts.conditions import refusals
from lifetail.errors import Invalid
from lifetail.models.family import MODELS, Method
from lifetail.models.links import LinkName
from lifetail.observed.dataset import Series, Sex
from lifetail.projection.building import Graduation, JumpOff
from lifetail.projection.diagnostics import diagnose
from lifetail.projection.trends.base import Uncertainty
from lifetail.resources.datasets import DATASET
from lifetail.resources.library import Context
from lifetail.resources.schema import Date, Id, Named, Schema, Year, example
from lifetail.resources.terms import LifeTerms
from lifetail.resources.titles import Subject, spoken
from lifetail.spans import Span


class SensitivityContract(PricedTerms):
    valuation_date: Date
    """The date of the value."""
    life: LifeTerms
    """The annuitant, who is priced on each basis of the grid."""
    second_life: QuotedLife | None = None
    """A second life, on a stored basis that stays the same. Default: none."""


class Grid(Schema):
    """Values to try for each setting. Every combination is priced; an empty list leaves the setting as in
    `settings`."""

    model: list[ModelName] = Field([])
    """Models."""
    link: list[LinkName] = Field([])
    """Links."""
    method: list[Method] = Field([])
    """Methods of fitting."""
    ages: list[Span] = Field([])
    """Ranges of ages, in years."""
    years: list[Span] = Field([])
    """Ranges of calendar years."""
    exclude_years: list[list[Year]] = Field([])
    """Sets of years to leave out."""
    clip_cohorts: list[Annotated[int, Field(ge=0, le=100)]] = Field([])
    """Numbers of cohorts to leave out at each end."""
    tail: list[TailSettings] = Field([])
    """Tails."""
    uncertainty: list[Uncertainty] = Field([])
    """Kinds of uncertainty."""
    drift_years: list[Annotated[int, Field(ge=1, le=1000)]] = Field([])
    """Windows of the drift, in years."""
    jump_off: list[JumpOff] = Field([])
    """Starting rates."""
    graduation: list[Graduation] = Field([])
    """Graduation settings."""
    trend: list[TrendSettings] = Field([])
    """Trends, such as the long-term one at several rates."""
    tail_sd: list[Annotated[float, Field(ge=0, le=1)]] = Field([])
    """Standard deviations of the error in ln m at the oldest ages."""

    def axes(self) -> dict[str, list[Any]]:
        return {name: values for name, values in self if values}


class SensitivityRequest(Named):
    """Price one contract over a grid of settings."""

    model_config = example(
        {
            "dataset_id": "sample-dataset",
            "sex": "male",
            "contract": {
                "life": {"age": 70},
                "valuation_date": "2026-01-01",
                "interest": {"rate": 0.01},
                "frequency": 1,
                "timing": "arrears",
            },
            "settings": {"trials": 500},
            "grid": {"model": ["cbdx3", "m7"], "tail": [{"method": "tapered"}, {"method": "kannisto"}]},
        }
    )

    dataset_id: Id
    """A period dataset with deaths and exposures."""
    sex: Sex | None = None
    """The series to fit. Default: the dataset's only one."""
    contract: SensitivityContract
    """The annuity, as in a quote but without the first life's basis."""
    settings: BasisSettings = BasisSettings()
    """Fit and projection settings that every combination shares. Default: the defaults."""
    grid: Grid
    """The settings to vary."""


class ResolvedSensitivity(SensitivityRequest):
    sex: Sex


class Combination(Schema):
    combination: int
    """Its number, from 1. The grid's last setting varies fastest."""
    settings: str
    """Its values from the grid, as JSON."""
    net_value: float | None
    """Expected present value, in money. Null if it could not be priced."""
    price: float | None
    """Net value with the loading, in money."""
    simulation_error: float | None
    """Standard error of the net value, in money."""
    ratio_to_mean: float | None
    """The price over the mean of all prices."""
    warnings: str | None
    """Codes of the warnings on this basis, separated by spaces."""
    reason: str | None
    """Why it could not be priced. Null if it could."""


class SensitivityResult(Schema):
    mean_price: float | None
    """Mean over the combinations priced, in money. Null if none was."""
    min_price: float | None
    """The lowest price, in money."""
    max_price: float | None
    """The highest price, in money."""
    price_range: float | None
    """The highest less the lowest, in money."""
    rows: list[Combination]
    """One for each combination."""


def _prepare(request: SensitivityRequest, context: Context) -> ResolvedSensitivity:
    context.settings.limit(
        "max_grid", prod(map(len, request.grid.axes().values())), "combinations in a grid", "grid"
    )
    context.settings.limit("max_trials", request.settings.trials, "trials", "settings.trials")
    data, contract = context.open(request.dataset_id, DATASET, field="dataset_id"), request.contract
    fittable_series(data, request.sex, request.settings.ages)
    models = request.grid.model or [request.settings.model]
    open_reference(models, request.settings.reference_dataset_id, context, "settings.")
    for _, refusal in refusals(OF_TERMS, contract.record(None, has_second=contract.second_life is not None)):
        raise refusal
    if (contract.life.age is None) == (contract.life.date_of_birth is None):
        raise Invalid(
            "age_needed", "Give either age or date_of_birth, and not both.", field="contract.life.age"
        )
    contract.market(contract.indices_followed, context.open, "contract.")
    if contract.second_life:
        context.open(contract.second_life.basis_id, *BASES, field="contract.second_life.basis_id")
    return request.into(ResolvedSensitivity, sex=data.choose_sex(request.sex))


def _price(
    settings: BasisSettings, series: Series, contract: SensitivityContract, context: Context
) -> dict[str, Any]:
    if not MODELS[settings.model].has_reference:  # The grid's other models share these settings.
        settings = settings.model_copy(update={"reference_dataset_id": None})
    projection = build(settings, series, context)
    basis = ProjectedBasis(projection)

    def open_stored(resource_id: str, *kinds: Any, field: str) -> Any:
        return basis if field == "life.basis_id" else context.open(resource_id, *kinds)

    priced = quote(
        QuoteRequest(**{**dict(contract), "life": QuotedLife(basis_id="grid", **dict(contract.life))}),
        open_stored,
    )
    codes = dict.fromkeys(
        notice.code for notice in (*context.notices, *diagnose(projection), *priced["warnings"])
    )
    return {name: priced[name] for name in ("net_value", "price", "simulation_error")} | {
        "warnings": " ".join(codes) or None
    }


def _run(request: ResolvedSensitivity, context: Context) -> Outcome:
    series = fittable_series(context.open(request.dataset_id, DATASET), request.sex, request.settings.ages)
    axes = request.grid.axes()
    rows: list[dict[str, Any]] = []
    combinations = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    for index, varied in enumerate(combinations):
        scratch = Context(
            context.library, context.stage(index / len(combinations), (index + 1) / len(combinations))
        )
        scratch.progress(0)
        row: dict[str, Any] = dict.fromkeys(Combination.model_fields)
        try:
            row |= _price(request.settings.model_copy(update=varied), series, request.contract, scratch)
        except Invalid as refusal:
            row["reason"] = refusal.detail
        rows.append(row | {"combination": index + 1, "settings": to_json(varied).decode()})
    prices = [row["price"] for row in rows if row["reason"] is None]
    if len(prices) < len(rows):
        context.warn(
            "combinations_failed",
            f"{len(rows) - len(prices)} of {len(rows)} combinations could not be priced. Their rows say why.",
        )
    warned = [row["warnings"].split() for row in rows if row["warnings"]]
    if cautions := sorted(
        {code for codes in warned for code in codes} - {notice.code for notice in context.notices}
    ):
        context.warn(
            "combinations_warned",
            f"The mean and range include prices with warnings: {', '.join(cautions)}. See their rows.",
        )
    mean, lowest, highest = (fmean(prices), min(prices), max(prices)) if prices else (None, None, None)
    for row in rows:
        row["ratio_to_mean"] = row["price"] / mean if mean and row["reason"] is None else None
    spread = max(prices) - min(prices) if prices else None
    return Outcome(
        SensitivityResult(mean_price=mean, min_price=lowest, max_price=highest, price_range=spread, rows=rows)
    )


def _title(subject: Subject) -> str:
    varied = [spoken(name) for name, values in subject.request["grid"].items() if values]
    return f"{subject.series()}, sensitivity to {' and '.join(varied) or 'nothing'}"


SENSITIVITIES = Analysis(
    name="sensitivity",
    path="/v1/sensitivities",
    title=_title,
    about="One contract priced under each combination of settings, to show which choice matters.",
    request=SensitivityRequest,
    resolved=ResolvedSensitivity,
    result=SensitivityResult,
    prepare=_prepare,
    run=_run,
)
