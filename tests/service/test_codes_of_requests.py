"""Quotes, analyses and views that are refused or warned of. All the data is synthetic."""

from functools import cache

import numpy as np
import pytest

from tests.harness import QUOTE, body, problem


def span(low, high):
    return {"min": low, "max": high}


def spots(*points):
    return {"interest": {"spot_rates": [{"term": term, "rate": rate} for term, rate in points]}}


def life(**changes):
    return {"life": QUOTE["life"] | changes}


def codes(answer):
    return {warning["code"] for warning in answer["warnings"]}


def cells(
    ages=range(60, 90), years=range(2000, 2016), lives=1e4, deaths=lambda age, year, expected: expected
):
    """Gompertz's law with a little improvement and noise, which `deaths` may change."""
    random = np.random.RandomState(1)
    return [
        {
            "year": year,
            "age": age,
            "exposure": lives,
            "deaths": float(
                deaths(
                    age, year, random.poisson(lives * 0.01 * np.exp(0.1 * (age - 60) - 0.01 * (year - 2000)))
                )
            ),
        }
        for year in years
        for age in ages
    ]


def groups(year, *labels):
    return [
        {"year": year, "age": label, "deaths": 100 + 50 * n, "exposure": 1e4 - 1500 * n}
        for n, label in enumerate(labels)
    ]


FIVES = [f"{age}-{age + 4}" for age in range(60, 90, 5)]
OLD = range(80, 105)
DATASETS = {
    "plain": cells,
    "thin": lambda: cells(lives=300),
    "empty year": lambda: cells(deaths=lambda age, year, usual: usual * (year != 2005)),
    "empty old year": lambda: cells(
        OLD, range(2000, 2003), deaths=lambda age, year, usual: usual * (year != 2001)
    ),
    "diagonals": lambda: [cell for cell in cells() if (cell["year"] + cell["age"]) % 2],
    "crowded top": lambda: cells(
        deaths=lambda age, year, usual: 25_000 if (age, year) == (89, 2005) else usual
    ),
    "cohort waves": lambda: cells(deaths=lambda age, year, usual: usual * np.exp(np.sin(year - age))),
    "flat": lambda: cells(deaths=lambda age, year, usual: usual if age < 85 else usual / 3),
    "young": lambda: cells(range(60, 80)),
    "three deaths at 60": lambda: cells(
        deaths=lambda age, year, usual: usual if age > 60 else year in (2001, 2007, 2012)
    ),
    "no old deaths": lambda: cells(deaths=lambda age, year, usual: usual if age < 80 else year == 2000),
    "overlapping": lambda: groups(2000, "60-69", "65-74", "75-79", "80-84"),
    "sparse groups": lambda: groups(2000, *FIVES) + groups(2001, FIVES[0]),
}


@pytest.fixture(scope="module")
def post(api):
    """In a request, the name of one of DATASETS stands for that dataset, or for a fit of it."""

    @cache
    def dataset(name):
        return api.create("datasets", sex="male", rows=DATASETS[name]())["id"] if name in DATASETS else name

    @cache
    def fit(name):
        return api.create("fits", dataset_id=dataset(name), model="cbdx1")["id"] if name in DATASETS else name

    def send(collection, request):
        finders = {"dataset_id": dataset, "fit_id": fit, "dataset_ids": lambda names: [*map(dataset, names)]}
        request = request | {key: find(request[key]) for key, find in finders.items() if key in request}
        return api.post(f"/v1/{collection}", json=request, params={"wait": 60})

    return send


SECOND = {"second_life": QUOTE["life"]}


@pytest.mark.parametrize(
    ("code", "changes", "remedy"),
    [
        ("guarantee_exceeds_term", {"guarantee_years": 10, "term_years": 5}, {"term_years": 10}),
        ("second_life_unused", SECOND, {"reversion": 0.5}),
        ("conflicting_terms", SECOND | {"reversion": 0.5, "while_both_live": True}, {"reversion": None}),
        (
            "deferment_not_in_months",
            {"start_date": "2025-01-01", "deferment_years": 1.3},
            {"deferment_years": 1.25},
        ),
        ("start_too_late", {"start_date": "2190-01-01", "deferment_years": 50}, {"start_date": "2026-01-01"}),
        ("nothing_payable", {"premium": 1000, "deferment_years": 90}, {"deferment_years": 9}),
        ("duplicate_term", spots((1, 0.02), (1, 0.03)), spots((1, 0.02), (2, 0.03))),
        (
            "implausible_forward_rate",
            spots((29, 0.05), (30, 0.02)),
            spots((29, 0.05), (30, 0.02), (40, 0.02)),
        ),
        ("age_needed", life(date_of_birth="1950-01-01"), life(age=None, date_of_birth="1950-01-01")),
        ("age_outside_basis", life(age=5), life(age=65)),
        ("not_a_select_table", life(select_duration=1), life()),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_quote_is_refused_until_it_is_remedied(api, code, changes, remedy):
    problem(api.post("/v1/quotes", json=QUOTE | changes), code)
    assert api.quote(**QUOTE | changes | remedy)["price"] > 0


@pytest.mark.parametrize("changes", [{"deferment_years": 90}, {"start_date": "2020-01-01", "term_years": 2}])
def test_a_price_of_zero_says_why(api, changes):
    answer = api.quote(**QUOTE | changes)
    assert answer["price"] == 0 and "nothing_payable" in codes(answer)


def test_a_table_that_ends_within_a_life_is_warned_of(api):
    rows = [
        {"age": age, "year": year, "q": min(1, 0.3 * 1.1 ** (age - 100))}
        for age in range(100, 114)
        for year in range(2026, 2032)
    ]
    table = api.create("tables", rows=rows)["id"]
    answers = (api.quote(**QUOTE | life(basis_id=table, age=age)) for age in (100, 109))
    assert ["last_year_held" in codes(answer) for answer in answers] == [True, False]


SAMPLE = {"dataset_id": "sample-dataset", "sex": "male"}
PLAIN = {"dataset_id": "plain"}
PROJECTION = {"fit_id": "plain", "trials": 100}
CONTRACT = {name: QUOTE[name] for name in ("valuation_date", "interest", "frequency", "timing")}
SENSITIVITY = PLAIN | {
    "contract": CONTRACT | {"life": {"age": 70}},
    "settings": {"model": "cbdx1", "trials": 100},
    "grid": {"drift_years": [3, 99]},
}
BACKTEST = PLAIN | {"origins": [2011], "candidates": [{"model": "cbdx1", "trials": 100, "window_years": 12}]}
REBUILD = {"dataset_id": "sample-dataset", "method": "kannisto_thatcher"}
REFUSED = [
    ("fits", "sex_needed", {"dataset_id": "sample-dataset"}),
    ("fits", "sex_not_in_data", PLAIN | {"sex": "female"}),
    ("fits", "ages_outside_data", PLAIN | {"ages": span(50, 80)}),
    ("fits", "years_outside_data", PLAIN | {"years": span(1990, 2010)}),
    ("fits", "pivot_age_unused", PLAIN | {"pivot_age": 80}),
    ("fits", "too_few_ages", PLAIN | {"ages": span(70, 71)}),
    ("fits", "years_without_deaths", {"dataset_id": "empty year"}),
    ("fits", "not_identified", {"dataset_id": "diagonals", "model": "cbdx1"}),
    (
        "projections",
        "not_converged",
        PROJECTION | {"fit_id": "no old deaths", "tail": {"method": "gamma_gompertz"}},
    ),
    ("projections", "drift_years_too_long", PROJECTION | {"drift_years": 16}),
    ("projections", "refits_unused", PROJECTION | {"refits": 20}),
    ("projections", "max_age_too_low", PROJECTION | {"fit_id": "sample-fit", "max_age": 90}),
    ("projections", "too_few_ages", PROJECTION | {"tail": {"method": "linear", "fitted_ages": span(89, 89)}}),
    (
        "projections",
        "tail_setting_out_of_range",
        PROJECTION | {"tail": {"method": "tapered", "fade_age": 80}},
    ),
    ("sensitivities", "age_needed", SENSITIVITY | {"contract": CONTRACT | {"life": {}}}),
    ("plateaus", "too_few_ages", SAMPLE | {"ages": span(90, 92)}),
    ("plateau-simulations", "too_few_ages", {"ages": span(90, 92)}),
    ("aging-rates", "too_few_ages", SAMPLE | {"ages": span(80, 85), "age_width": 5}),
    ("smoothings", "too_few_ages", SAMPLE | {"ages": span(80, 90), "smoothing_ages": span(85, 100)}),
    ("hazard-estimates", "not_a_life_table", {"first_age": 80, "survivors": [100, 90, 95, 70]}),
    ("ungroupings", "no_groups", PLAIN),
    ("ungroupings", "overlapping_groups", {"dataset_id": "overlapping"}),
    ("rebuilds", "official_population_needed", REBUILD),
    ("rebuilds", "official_population_unreachable", REBUILD | {"official_population": {"male": 1}}),
]
WARNED = [
    ("fits", {"exposure_raised"}, {"dataset_id": "crowded top", "model": "cbdx1", "link": "logit"}),
    ("fits", {"large_cohort_effects"}, {"dataset_id": "cohort waves", "model": "apc"}),
    (
        "projections",
        {"short_history", "noisy_jump_off"},
        PROJECTION | {"fit_id": "thin", "drift_years": 3, "jump_off": "observed"},
    ),
    (
        "projections",
        {"refits_failed"},
        PROJECTION
        | {"fit_id": "three deaths at 60", "trials": 200, "uncertainty": "bootstrap", "refits": 20},
    ),
    ("projections", {"graduated"}, PROJECTION | {"fit_id": "thin"}),
    ("projections", {"low_top_age"}, PROJECTION | {"fit_id": "young"}),
    ("plateaus", {"open_interval"}, PLAIN | {"ages": span(70, 89)}),
    ("projections", {"unusual_plateau"}, PROJECTION | {"tail": {"method": "gamma_gompertz", "plateau": 5}}),
    (
        "projections",
        {"tail_falls_at_splice"},
        PROJECTION
        | {
            "fit_id": "flat",
            "tail": {"method": "polynomial", "degree": 1, "splice_age": 85, "fitted_ages": span(85, 89)},
        },
    ),
    ("sensitivities", {"combinations_failed", "combinations_warned"}, SENSITIVITY),
    (
        "backtests",
        {"few_comparisons", "scores_missing", "candidates_failed"},
        BACKTEST
        | {"candidates": [*BACKTEST["candidates"], {"trials": 100, "window_years": 12, "drift_years": 40}]},
    ),
    ("plateaus", {"modal_age_convention", "too_few_deaths"}, {"dataset_id": "empty old year"}),
    (
        "plateau-surveys",
        {"fits_failed", "missing_years"},
        {"dataset_ids": ["empty old year"], "years": span(2000, 2005)},
    ),
    ("plateau-simulations", {"fits_failed"}, {"lives": [100], "repeats": 20, "ages": span(100, 109)}),
    ("smoothings", {"years_without_estimates"}, {"dataset_id": "empty old year", "smoother": "pspline"}),
    ("improvements", {"weak_slopes"}, {"dataset_id": "thin", "ages": span(80, 82), "smoother": "none"}),
    ("hazard-estimates", {"no_survivors"}, {"first_age": 100, "q": [0.4, 0.45, 0.5, 0.55, 1]}),
    ("ungroupings", {"years_not_ungrouped"}, {"dataset_id": "sparse groups"}),
]


@pytest.mark.parametrize(
    ("collection", "code", "asked"), REFUSED, ids=[f"{one[0]}-{one[1]}" for one in REFUSED]
)
def test_an_analysis_is_refused(post, collection, code, asked):
    problem(post(collection, asked), code)


@pytest.mark.parametrize(
    ("collection", "expected", "asked"), WARNED, ids=[f"{one[0]}-{min(one[1])}" for one in WARNED]
)
def test_an_analysis_is_warned_of(post, collection, expected, asked):
    assert codes(body(post(collection, asked), 201)) >= expected


@pytest.mark.parametrize(
    ("code", "path", "query", "remedy"),
    [
        ("age_outside_basis", "projections/sample-projection/cohort", {"age": 5, "year": 2030}, {"age": 70}),
        ("year_outside_basis", "projections/sample-projection/period", {"year": 1900}, {"year": 2030}),
        (
            "last_year_outside_basis",
            "projections/sample-projection/table",
            {"last_year": 1900},
            {"last_year": 2030},
        ),
        ("unknown_table", "fits/sample-fit", {"format": "csv", "table": "other"}, {"table": None}),
    ],
)
def test_a_view_is_refused_until_it_is_remedied(api, code, path, query, remedy):
    problem(api.get(f"/v1/{path}", params=query), code)
    remedied = {name: value for name, value in (query | remedy).items() if value is not None}
    assert api.get(f"/v1/{path}", params=remedied).status_code == 200


def test_a_projections_table_says_that_it_is_one_path(api, post):
    projection = body(post("projections", PROJECTION), 201)
    assert "one_path" in codes(api.read(f"/v1/projections/{projection['id']}/table"))


def test_a_chart_of_an_age_without_a_trend_is_refused(api, post):
    made = body(post("improvements", PLAIN | {"ages": span(80, 82), "smoother": "none"}), 201)
    problem(api.get(f"/v1/improvements/{made['id']}/segments-chart", params={"age": 70}), "age_not_in_data")
