"""The synthetic sample that a first start loads, under fixed ids."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np
from pydantic import BaseModel

from lifetail.analyses.base import Analysis
from lifetail.analyses.registry import ANALYSES
from lifetail.analyses.titling import titled
from lifetail.analyses.valuation.quote_schema import QuoteRequest
from lifetail.api.asking import Asked
from lifetail.api.labels import LabelRequest, draft_entry
from lifetail.api.stored_quotes import draft_quote
from lifetail.arrays import FloatArray, IntArray
from lifetail.bases.experienced import fading_weights
from lifetail.days import day_of
from lifetail.errors import InheritedWarning
from lifetail.jobs import queue
from lifetail.observed.life_records import LifeRecords
from lifetail.observed.synthetic import (
    synthetic_dataset,
    synthetic_lives,
    synthetic_oldest_lives,
    synthetic_table,
    synthetic_traits,
)
from lifetail.resources.datasets import draft_dataset
from lifetail.resources.library import Context, Library
from lifetail.resources.registry import UPLOADS
from lifetail.serving.sample_loading import Samples
from lifetail.spans import Span
from lifetail.store.records import Draft

_SYNTHETIC = InheritedWarning(
    "synthetic_data", "This rests on the synthetic sample, which is no real population. Pay no money on it."
)


def _dataset(library: Library) -> Draft:
    return titled(
        draft_dataset(synthetic_dataset(), "Synthetic sample population", [_SYNTHETIC]), library.engine
    )


def draft_upload(kind: str, library: Library, **body: Any) -> Draft:
    request, context = UPLOADS[kind].body.model_validate(body), Context(library)
    draft = UPLOADS[kind].from_json(request, library.settings, **UPLOADS[kind].inputs(request, context))
    return replace(titled(draft, library.engine), warnings=[_SYNTHETIC, *draft.warnings], inputs=context.used)


def _portfolio(library: Library) -> Draft:
    rows = [
        {"policy_id": f"S{n}", "sex": "male", "age": 60 + 1.5 * n, "annual_amount": 12000} for n in range(20)
    ]
    return draft_upload(
        "portfolio", library, name="Synthetic sample book", frequency=12, timing="advance", rows=rows
    )


def _table(library: Library) -> Draft:
    rows = [{"age": age, "q": q} for age, q in synthetic_table().items()]
    return draft_upload("table", library, name="Synthetic annuitants, men, 2015", base_year=2015, rows=rows)


def _hazard(age: IntArray, year: int) -> FloatArray:
    """The sample table's rates in 2015, which fall by 1.5% a year."""
    rates = -np.log1p(-np.array(list(synthetic_table().values()))[:-1])
    return rates[age - 20] * 0.985 ** (year - 2015)


def _rows_of(lives: LifeRecords, **others: list[Any]) -> list[dict[str, Any]]:
    columns = {
        "life_id": [f"S{n}" for n in lives.life.tolist()],
        "sex": ["male"] * len(lives.life),
        "date_of_birth": map(day_of, lives.entry if lives.born is None else lives.born),
        "entry_date": map(day_of, lives.entry),
        "exit_date": map(day_of, lives.exit),
        "died": lives.died.tolist(),
        "annual_amount": np.asarray(lives.amount).tolist(),
        **others,
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _records(library: Library) -> Draft:
    rows = _rows_of(synthetic_lives(5000, _hazard, Span(2010, 2019), 1))
    return draft_upload("records", library, name="Synthetic pensioners, men, 2010-2019", rows=rows)


def rated_rows(count: int) -> list[dict[str, Any]]:
    """Records of both sexes, whose rates depend on smoking and on the amount. A woman has those of a man
    three years younger."""
    traits = synthetic_traits(count, 2)

    def hazard(age: IntArray, year: int) -> FloatArray:
        return _hazard(age - 3 * traits.female, year) * traits.hazard_ratio ** fading_weights(age)[:, 0]

    return _rows_of(
        synthetic_lives(count, hazard, Span(2010, 2019), 3),
        sex=np.where(traits.female, "female", "male").tolist(),
        annual_amount=traits.amount.tolist(),
        smoker=np.where(traits.smoker, "yes", "no").tolist(),
    )


def _rated_records(library: Library) -> Draft:
    name = "Synthetic pensioners with rating factors, 2010-2019"
    return draft_upload("records", library, name=name, rows=rated_rows(10_000))


def _register(library: Library) -> Draft:
    born, died = synthetic_oldest_lives(2500, 0.7, 1)
    rows = [
        {"life_id": f"S{n}", "sex": "female", "date_of_birth": day_of(birth), "date_of_death": day_of(death)}
        for n, (birth, death) in enumerate(zip(born, died, strict=True))
        if 1990 <= day_of(death).year <= 2019
    ]
    return draft_upload("records", library, name="Synthetic deaths past 105, women, 1990-2019", rows=rows)


def draft_analysis(kind: str, request: dict[str, Any], library: Library) -> Draft:
    return queue.prepare(library, ANALYSES[kind], ANALYSES[kind].request.model_validate(request))


_REBASED = {
    "method": "rebased",
    "table_id": "sample-table",
    "base_year": 2015,
    "projection_id": "sample-long-term",
}
SAMPLE: Samples = {
    "sample-dataset": _dataset,
    "sample-portfolio": _portfolio,
    "sample-fit": partial(draft_analysis, "fit", {"dataset_id": "sample-dataset", "sex": "male"}),
    "sample-projection": partial(draft_analysis, "projection", {"fit_id": "sample-fit"}),
    "sample-long-term": partial(
        draft_analysis, "projection", {"fit_id": "sample-fit", "trend": {"method": "long_term"}}
    ),
    "sample-recommended": partial(
        draft_analysis, "basis", {"method": "projected", "dataset_id": "sample-dataset", "sex": "male"}
    ),
    "sample-table": _table,
    "sample-basis": partial(draft_analysis, "basis", _REBASED),
    "sample-records": _records,
    "sample-register": _register,
    "sample-study": partial(
        draft_analysis, "study", {"records_id": "sample-records", "bases": {"male": "sample-long-term"}}
    ),
}


def _curve(library: Library) -> Draft:
    rates = {1: 0.025, 10: 0.03, 30: 0.035, 100: 0.035}
    rows = [{"term": term, "rate": rate} for term, rate in rates.items()]
    return draft_upload("curve", library, name="Synthetic spot rates", rows=rows)


def _scaled_table(library: Library) -> Draft:
    """The sample table with a scale: its rates fall by 1.5% a year up to age 80, and not at all from 110."""
    table = synthetic_table()
    return draft_upload(
        "table",
        library,
        name="Synthetic annuitants, men, improving from 2015",
        base_year=2015,
        rows=[{"age": age, "q": q} for age, q in table.items()],
        improvement=[{"age": age, "rate": min(max(110 - age, 0), 30) / 2000} for age in table],
    )


def _later_portfolio(library: Library) -> Draft:
    """The sample book a year on: its oldest has died, and one more has retired."""
    ages = {f"S{n}": 61 + 1.5 * n for n in range(19)} | {"S20": 65}
    rows = [
        {"policy_id": key, "sex": "male", "age": age, "annual_amount": 12000} for key, age in ages.items()
    ]
    return draft_upload(
        "portfolio",
        library,
        name="Synthetic sample book, a year on",
        frequency=12,
        timing="advance",
        rows=rows,
    )


def _example_of(request: type[BaseModel]) -> dict[str, Any]:
    return cast(Any, request.model_config)["json_schema_extra"]["examples"][0]


def _rules(library: Library) -> Draft:
    return draft_upload("rules", library, **_example_of(UPLOADS["rules"].body))


def _label(library: Library) -> Draft:
    """The sample label. Its target can never be deleted, so that is a table, which holds nothing else."""
    return draft_entry(library, LabelRequest.model_validate(_example_of(LabelRequest)))


def _quote(library: Library) -> Draft:
    life = {"basis_id": "sample-scaled-table", "age": 70}
    request = QuoteRequest.model_validate(_example_of(QuoteRequest) | {"life": life})
    return draft_quote(Context(library), Asked(request))


def _annuity_rules(library: Library) -> Draft:
    """Rules for 1 a year, for a premium to multiply, with an option of half or all of it for a spouse."""
    shares = {"Single": 0, "Joint 50": 0.5, "Joint 100": 1}
    group = {
        "name": "Annuitants",
        "second_life": {"younger_by": {"by": "Sex", "values": {"M": 3, "F": -3}}},
        "defaults": {"frequency": 12, "timing": "advance"},
        "benefits": [
            {"name": "Annuity", "amount": 1},
            {"name": "Spouse", "amount": {"by": "Option", "values": shares}, "when": "second_only"},
        ],
    }
    return draft_upload(
        "rules", library, name="Synthetic annuity options", sex="=[Sex]", age="=[Age]", groups=[group]
    )


def _product(library: Library) -> Draft:
    return draft_upload("product", library, **_example_of(UPLOADS["product"].body))


def _example(analysis: Analysis, **changes: Any) -> Callable[[Library], Draft]:
    return partial(draft_analysis, analysis.name, _example_of(analysis.request) | changes)


_RATED_STUDY = {
    "records_id": "sample-rated-records",
    "bases": {"male": "sample-long-term", "female": "sample-female-long-term"},
    "factors": ["smoker", "annual_amount"],
    "amount_increase": 0,
}
# One of every other kind, so that every example id works. An analysis's sample is its own example, so a new
# kind needs nothing here.
FURTHER_SAMPLE: Samples = {
    "sample-curve": _curve,
    "sample-scaled-table": _scaled_table,
    "sample-rules": _rules,
    "sample-label": _label,
    "sample-quote": _quote,
    "sample-annuity-rules": _annuity_rules,
    "sample-product": _product,
    "sample-later-portfolio": _later_portfolio,
    "sample-later-valuation": _example(
        ANALYSES["valuation"],
        portfolio_id="sample-later-portfolio",
        valuation_date="2027-01-01",
        interest={"rate": 0.035},
        bases={"male": "sample-basis"},
    ),
    "sample-female-fit": partial(draft_analysis, "fit", {"dataset_id": "sample-dataset", "sex": "female"}),
    "sample-female-long-term": partial(
        draft_analysis, "projection", {"fit_id": "sample-female-fit", "trend": {"method": "long_term"}}
    ),
    "sample-rated-records": _rated_records,
    "sample-rated-study": partial(draft_analysis, "study", _RATED_STUDY),
    **{
        f"sample-rated-{sex}": partial(
            draft_analysis, "basis", {"method": "experience", "study_id": "sample-rated-study", "key": sex}
        )
        for sex in ("female", "male")
    },
    **{one.sample_id: _example(one) for one in ANALYSES.values() if one.sample_id not in SAMPLE},
    # On the basis that it was released with, so that it has the same value in every database.
    "sample-valuation": _example(ANALYSES["valuation"], bases={"male": "sample-long-term"}),
    "sample-capital": _example(ANALYSES["valuation"], cost_of_capital={"rate": 0.06}),
}
