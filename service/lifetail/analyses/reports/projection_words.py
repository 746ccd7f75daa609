"""A projection's data and method, from the settings that it was run with."""

from collections.abc import Iterator
from math import expm1
from typing import assert_never

from lifetail.analyses.forecasting.fit import FIT, ResolvedFit
from lifetail.analyses.forecasting.projection import ResolvedProjection
from lifetail.models.family import MODELS, Loading, Model, below_mean, curvature, estimated, level, slope
from lifetail.models.fitting import Fit
from lifetail.outputs.pages.wording import counted, listed, quoted, rate, sentences, spaced, span
from lifetail.projection.building import graduates
from lifetail.projection.trends.pandemic import Pandemic
from lifetail.projection.trends.random_walk import random_walk
from lifetail.resources.library import Library
from lifetail.resources.titles import model_name
from lifetail.spans import Span, in_runs
from lifetail.store.records import Record

PEOPLE = {"female": "women", "male": "men", "total": "both sexes together"}
_PERIOD_TERMS: dict[Loading, str] = {
    level: "the level of mortality",
    slope: "its slope in age",
    curvature: "its curvature in age",
    below_mean: "an extra slope at the younger ages",
}


def data_of(record: Record, library: Library) -> str:
    fit = library.open(record.request["fit_id"], FIT)
    request, sample = ResolvedFit.model_validate(fit.record.request), fit.value.sample
    dataset, used = library.record(request.dataset_id, "dataset"), sample.exposure > 0
    derived, reference = dataset.result["derived_from"], request.reference_dataset_id
    return sentences(
        f"The projection {quoted(record.title)} rests on the deaths and exposures of {PEOPLE[request.sex]} "
        f"in {quoted(dataset.title)}, at ages {request.ages} in {in_runs(sample.years)}:",
        f"{counted(sample.deaths[used].sum(), 'death')} in {counted(sample.exposure.sum(), 'person-year')}.",
        request.exclude_years and f"The fit leaves out {in_runs(request.exclude_years)}.",
        request.clip_cohorts
        and f"It gives no weight to {counted(request.clip_cohorts, 'cohort')} at each end.",
        derived
        and (
            f"That dataset is derived from another source, by the method {quoted(spaced(derived['method']))}."
        ),
        reference and f"The reference population is {quoted(library.record(reference, 'dataset').title)}.",
    )


def _terms(model: Model, fit: ResolvedFit) -> str:
    if model.has_reference:
        return "a Lee-Carter model of the reference population, and another of the departure from it"
    period = (
        "one period index, to which each age has its own sensitivity"
        if estimated in model.period
        else f"a period index for {listed(_PERIOD_TERMS[term] for term in model.period)}"
        if len(model.period) == 1
        else f"period indices for {listed(_PERIOD_TERMS[term] for term in model.period)}"
    )
    fading = f" that vanishes at age {fit.pivot_age:g}" if fit.pivot_age is not None else ""
    cohort = [f"an effect for each year of birth{fading}"] * bool(model.cohort)
    *first, last = ["an effect for each age"] * model.age_effect + [period, *cohort]
    return ", ".join([*first, f"and {last}"]) if first else last


def _model(fit: Record, *, graduated: bool) -> str:
    request, dispersion = ResolvedFit.model_validate(fit.request), fit.result["dispersion"]
    model = MODELS[request.model]
    scale, deaths = (
        ("the log of the central death rate", "Poisson")
        if request.link == "log"
        else ("the logit of the probability of death", "binomial")
    )
    return sentences(
        f"Model. {model_name(request.model)} describes {scale} by {_terms(model, request)}.",
        f"It is fitted by maximum likelihood, with {deaths} deaths.",
        model.cohort
        and request.method == "partial"
        and "The cohort effects are fitted after the other terms.",
        dispersion is not None
        and f"The deviance is {dispersion:.2f} per degree of freedom, where chance alone gives about 1.",
        graduated and "The data is thin, so the fitted effects are graduated before they are projected.",
    )


def _drift_years(fit: Fit, drift_years: int | None) -> Span:
    """The years over which the drift was estimated. Excluded years can widen the window that was asked for,
    and a reference may end before the fit."""
    years = (fit.sample.reference or fit.sample).years
    steps = random_walk(years, fit.effects.kappa[:, : len(years)], drift_years).drift_years
    return Span(int(years[-1]) - steps, int(years[-1]))


def _trend(request: ResolvedProjection, record: Record, fit: Fit) -> str:
    trend, result = request.trend, record.result
    if trend.method == "long_term":
        words = (
            f"Improvement starts at its pace in {result['valuation_years']['min']}, with the noise of single "
            "years filtered out, and "
            f"settles to a long-term rate of {rate(trend.rate)} a year, which is a judgement and not an "
            f"estimate. That rate holds up to age {trend.taper_ages.min}, and tapers to nothing at "
            f"{trend.taper_ages.max}."
        )
    elif trend.method == "random_walk":
        window = _drift_years(fit, request.drift_years)
        pace = f"a random walk with drift, at its mean pace from {window.min} to {window.max}"
        words = (
            f"Each period index follows {pace}. That pace goes on for ever, and every shock lasts."
            if (coefficient := result.get("ar_coefficient")) is None
            else f"The reference population's index follows {pace}. The departure from it is "
            "autoregressive with "
            f"coefficient {coefficient:.2f}, so the gap between the two settles."
        )
    else:
        assert_never(trend)
    return sentences(
        "Trend.",
        words,
        f"The projection starts from the {'observed' if request.jump_off == 'observed' else 'modelled'} "
        f"rates of {result['valuation_years']['min']}.",
        result["cohort_persistence"] is not None
        and "Cohorts that the data shows too little of follow a first-order autoregression about zero.",
    )


def _pandemic(pandemic: Pandemic, record: Record) -> str:
    if not (rows := record.result["pandemic_excess"]):
        return f"Pandemic. The fit has none of the years {pandemic.years}, so no excess is allowed for."
    by_year = listed(f"{expm1(row['excess']):+z.1%} in {row['year']}" for row in rows)
    return sentences(
        f"Pandemic. Mortality may jump in {pandemic.years}, by an excess that is kept apart from the trend.",
        f"Over the fitted ages, that excess is estimated at {by_year}.",
        f"It fades with a half-life of {pandemic.half_life:g} "
        f"{'year' if pandemic.half_life == 1 else 'years'},",
        f"except for {rate(pandemic.lasting)} of the last figure, which lasts."
        if pandemic.lasting
        else "and none of it lasts.",
        "The half-life and the lasting share are judgements.",
    )


def _tail(request: ResolvedProjection, record: Record) -> str:
    tail, fitted = request.tail, record.result["tail"]
    plateau = f"a plateau of {fitted['plateau']:.3g} a year" if fitted.get("plateau") else ""
    match tail.method:
        case "tapered":
            words = (
                f"the death rate follows a logistic curve towards {plateau}, and improvement fades with age "
                f"to nothing at {tail.fade_age}"
            )
        case "kannisto":
            words = f"the death rate follows Kannisto's logistic law, towards {plateau}"
        case "gamma_gompertz" if not plateau:
            words = "the death rate follows Gompertz's law, since the gamma-Gompertz fit found no plateau"
        case "gamma_gompertz":
            source = "estimated from the data" if tail.plateau is None else "assumed"
            words = f"the death rate follows the gamma-Gompertz law, towards {plateau}, which is {source}"
        case "gompertz":
            words = "the death rate follows Gompertz's law, and grows exponentially with no deceleration"
        case "linear":
            words = "the death rate rises in a straight line (Lindbergson 2001)"
        case "denuit_goderniaux":
            words = (
                "the log of the probability of death is a quadratic in age that reaches certain death at "
                f"{tail.limit_age} (Denuit and Goderniaux 2005)"
            )
        case "polynomial":
            words = f"a polynomial of degree {tail.degree} continues the age effect (Dowd and Blake 2022)"
        case "model":
            words = "the model's own formula goes on"
        case _:
            assert_never(tail)
    return sentences(
        f"Oldest ages. From age {fitted['first_age']}, {words}.",
        fitted.get("fitted_ages") and f"This tail is fitted to ages {span(fitted['fitted_ages'])}.",
        f"The rates close at age {record.result['ages']['max']}.",
    )


def _uncertainty(request: ResolvedProjection, record: Record) -> str:
    trend, trials = request.trend, f"Uncertainty. Each of {request.trials:,} simulated futures"
    match request.uncertainty:
        case "one_year":
            return (
                f"{trials} draws the news of {record.result['valuation_years']['min'] + 1} alone, and "
                "revises the trend in its light. Their spread is a one-year measure, and their mean is no "
                "best estimate."
            )
        case "process":
            drawn = "has its own future shocks. The trend itself is taken as known"
        case "bootstrap":
            drawn = f"has its own shocks and drift, and one of {request.refits:,} refits on resampled deaths"
        case "drift" if trend.method == "long_term":
            drawn = (
                "has its own shocks, starting pace and long-term rate, the last with a standard deviation of "
                f"{rate(trend.rate_sd)}"
            )
        case "drift":
            drawn = "has its own shocks and its own drift, drawn from the error in the estimate"
        case _:
            assert_never(request.uncertainty)
    return sentences(
        f"{trials} {drawn}.",
        "Each also has an error in the log death rate past the fitted ages, whose standard deviation grows "
        f"with age to {request.tail_sd:g}."
        if request.tail_sd
        else "Nothing is added for the risk that the curve at the oldest ages is wrong.",
        "The risk that the model is wrong is not measured.",
    )


def method_of(record: Record, library: Library) -> Iterator[str]:
    request = ResolvedProjection.model_validate(record.request)
    fit = library.open(request.fit_id, FIT).value
    graduated = graduates(fit, request.graduation, request.tail)
    yield _model(library.record(request.fit_id, "fit"), graduated=graduated)
    yield _trend(request, record, fit)
    if request.trend.method == "long_term" and request.trend.pandemic:
        yield _pandemic(request.trend.pandemic, record)
    yield from (_tail(request, record), _uncertainty(request, record))
