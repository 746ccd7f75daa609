"""`make release` keeps what this version promises, in a folder that is never changed.

It holds the OpenAPI document, a synthetic database with one of every resource, and the answers that it gave.
"""

import csv
import gzip
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from lifetail import VERSION
from lifetail.analyses.registry import ANALYSES
from lifetail.days import day_of
from lifetail.observed.synthetic import synthetic_dataset, synthetic_lives, synthetic_oldest_lives
from lifetail.resources.registry import UPLOADS
from lifetail.spans import Span
from tests.books import INDICES, VALUATION_DATE, mixed_policies, scheme_policies
from tests.files import cells_of, csv_text
from tests.harness import Client, Server, body
from tests.lives import as_csv, hazard_of, makeham
from tests.schemes import SCHEME_RULES, SCHEME_VALUES, scheme_rows

TERMS = {"valuation_date": str(VALUATION_DATE), "frequency": 12, "timing": "advance"}
PROJECTIONS = [
    ({}, {}),
    ({}, {"tail": {"method": "polynomial"}, "uncertainty": "process"}),
    ({"model": "m7", "link": "logit"}, {"tail": {"method": "model"}}),
    ({"model": "lee_carter"}, {"tail": {"method": "kannisto"}, "uncertainty": "bootstrap", "refits": 10}),
    ({"model": "apc"}, {"tail": {"method": "gamma_gompertz"}, "jump_off": "observed"}),
    ({"model": "plat"}, {"tail": {"method": "gompertz"}}),
    ({"model": "m8"}, {"tail": {"method": "linear"}}),
    ({"model": "cbdx2", "method": "full"}, {"tail": {"method": "denuit_goderniaux"}}),
]


def store_bases(api, dataset_id):
    fit = {"dataset_id": dataset_id, "ages": {"min": 50, "max": 95}}
    projections = [
        api.create(
            "projections", fit_id=api.create("fits", **fit, **model)["id"], trials=50, max_age=115, **settings
        )
        for model, settings in PROJECTIONS
    ]
    q = [{"age": age, "q": min(1, 0.01 * 1.1 ** (age - 60))} for age in range(40, 111)]
    scale = [{"age": 60, "year": year, "rate": (2040 - year) / 1000} for year in range(2021, 2026)]
    table = api.create("tables", rows=q, improvement=scale, base_year=2020)
    select = api.create("tables", rows=q + [{"age": age, "duration": 0, "q": 0.005} for age in range(60, 80)])
    lives = [{"basis_id": basis["id"], "age": 70.3} for basis in (*projections, table)]
    return [*lives, {"basis_id": select["id"], "age": 70, "select_duration": 0}]


MARKET = {"inflation": {"rate": 0.02}, "indices": INDICES, "expense_inflation": 0.03}


def life_rows():
    lines = as_csv(synthetic_lives(300, hazard_of(makeham()), Span(2010, 2019), 1)).splitlines()
    return [
        {name: row[name] for name in ("life_id", "date_of_birth", "entry_date", "exit_date")}
        | {"sex": "male", "died": row["died"] == "1", "annual_amount": float(row["annual_amount"])}
        for row in csv.DictReader(lines)
    ]


def own_bases(create, dataset_id):
    """One of each trend and each kind of derived basis. `create(collection, **request)` gives an id."""
    fit, small = {"dataset_id": dataset_id, "ages": {"min": 50, "max": 95}}, {"trials": 50, "max_age": 115}
    fitted, trend = create("fits", **fit), {"method": "long_term"}
    long_term = create("projections", fit_id=fitted, trend=trend, **small)
    cells = cells_of(synthetic_dataset(seed=2), ages=range(50, 96), years=range(2005, 2020))
    # The group has a trend of its own: a fit to pure noise has other digits on other hardware.
    for cell in cells:
        cell["deaths"] = round(cell["deaths"] * (1 + (cell["year"] - 2012) * (100 - cell["age"]) / 2000))
    group = create("fits", **fit, model="li_lee", reference_dataset_id=create("datasets", rows=cells))
    table = create(
        "tables", rows=[{"age": age, "q": min(1, 0.008 * 1.1 ** (age - 60))} for age in range(40, 112)]
    )
    study = create(
        "studies", records_id=create("records", rows=life_rows()), bases={"male": long_term}, weight="amounts"
    )
    create("tabulations", study_id=study)
    rebased = create("bases", method="rebased", table_id=table, base_year=2015, projection_id=long_term)
    adjusted = create(
        "bases", method="adjusted", basis_id=long_term, hazard_ratios=[{"age": 70, "ratio": 0.8}]
    )
    return [
        create("bases", method="experience", study_id=study),
        create(
            "bases", method="blended", parts=[{"basis_id": one, "weight": 0.5} for one in (rebased, adjusted)]
        ),
        create("projections", fit_id=fitted, trend=trend, uncertainty="one_year", **small),
        create("projections", fit_id=group, **small),
    ]


def value_a_scheme(create, bases):
    request = {
        "portfolio_id": create("portfolios", rows=list(scheme_policies(30))),
        "interest": {"rate": 0.04},
        **MARKET,
    }
    request |= {
        "bases": {"male": bases[0], "female": bases[1]},
        "include": ["lifetime_sd"],
        "group_by": ["sex"],
    }
    first = create(
        "valuations",
        **request,
        valuation_date=str(VALUATION_DATE),
        scenarios=[{"name": "up", "interest_shift": 0.01}],
    )
    second = create("valuations", **request, valuation_date="2027-06-30")
    create("reconciliations", from_valuation_id=first, to_valuation_id=second)


def promises(create, members):
    """Benefits, rules, products, ratings and the pandemic. Gives two bases, and a product."""
    cells = cells_of(synthetic_dataset(), ages=range(50, 96), years=range(2005, 2024))
    small = {"projection": {"trials": 50, "max_age": 115}}
    nation = create("bases", method="projected", dataset_id=create("datasets", rows=cells), **small)
    young = create("tables", rows=[{"age": age, "q": 0.0002 * 1.04**age} for age in range(70)])
    spliced = create(
        "bases", method="spliced", parts=[{"basis_id": young, "until_age": 55}, {"basis_id": nation}]
    )
    factors = {"factors": ["annual_amount"], "amount_increase": 0.02}
    study = create(
        "studies", records_id=create("records", rows=life_rows()), bases={"male": nation}, **factors
    )
    rated = create("bases", method="experience", study_id=study)
    rates = [{"term": 1, "rate": 0.02}, {"term": 20, "rate": 0.03}]
    curve = create("curves", rows=rates, ultimate_forward_rate=0.033, alpha=0.12)
    rules = create("rules", **SCHEME_RULES)
    market = {"indices": SCHEME_VALUES["valuation"]["indices"], "interest": {"curve_id": curve}}
    product = create("products", rules_id=rules, bases=dict.fromkeys(("male", "female"), spliced), **market)
    sale = {"product_id": product, "valuation_date": SCHEME_VALUES["valuation"]["valuation_date"]}
    portfolio = create("portfolios", rules_id=rules, rows=members)
    create(
        "valuations", portfolio_id=portfolio, **sale, cost_of_capital={"rate": 0.06}, include=["lifetime_sd"]
    )
    fixed = {name: cell for name, cell in members[2].items() if name not in ("Sex", "NRA")}
    create("rate-cards", **sale, policy=fixed, grid={"NRA": [60, 65], "Sex": ["M", "F"]})
    deaths = [
        {
            "life_id": f"S{n}",
            "sex": "female",
            "date_of_birth": str(day_of(born)),
            "date_of_death": str(day_of(died)),
        }
        for n, (born, died) in enumerate(zip(*synthetic_oldest_lives(400, 0.7, 1), strict=True))
    ]
    window = {"sampling": "deaths_between", "start_date": "1990-01-01", "end_date": "2019-12-31"}
    create("plateau-studies", records_id=create("records", rows=deaths), from_ages=[105], **window)
    return spliced, rated, product


def store_studies(api, data):
    ages, years = {"min": 85, "max": 90}, {"min": 2018, "max": 2019}
    api.create("plateaus", **data, years=years)
    api.create("aging-rates", **data, years=years)
    api.create("smoothings", **data, years=years, smoother="pspline")
    api.create("improvements", **data, ages=ages, smoother="none")
    api.create("rebuilds", **data, from_age=90)
    api.create("backtests", **data, origins=[2014], candidates=[{"trials": 50, "window_years": 10}])
    groups = [
        {"year": 2019, "age": f"{age}-{age + 4}", "deaths": age, "exposure": 9e4 / age}
        for age in range(60, 100, 5)
    ]
    api.create("ungroupings", dataset_id=api.create("datasets", sex="male", rows=groups)["id"])


def record(api):
    cells = cells_of(synthetic_dataset(), ages=range(50, 110), years=range(2005, 2020))
    data = {"dataset_id": api.upload("datasets", {"name": "Synthetic"}, file=csv_text(cells))["id"]}
    lives = store_bases(api, data["dataset_id"])
    store_studies(api, data)

    def create(collection, **request):
        return body(api.post(f"/v1/{collection}", json=request), 201)["id"]

    value_a_scheme(create, own := own_bases(create, data["dataset_id"]))
    body(
        api.post("/v1/labels", json={"name": "own", "target_id": own[0], "effective_from": "2026-01-01"}), 201
    )
    spliced, rated, _ = promises(create, scheme_rows()[:20])
    erased = create("portfolios", rows=list(mixed_policies(3)))
    api.post("/v1/erasures", json={"target_id": erased, "ids": ["P1"]}).raise_for_status()
    lives += [{"basis_id": basis_id, "age": 70.3} for basis_id in ("@own", *own[1:], spliced)]
    lives += [{"basis_id": rated, "age": 70.3, "hazard_ratio": 1.5, "factors": {"annual_amount": 9000}}]
    interest = {
        "curve_id": api.create("curves", rows=[{"term": 1, "rate": 0.02}, {"term": 30, "rate": 0.03}])["id"]
    }
    valuation = {
        "portfolio_id": api.upload("portfolios", file=csv_text(list(mixed_policies(30))))["id"],
        "bases": {"male": lives[0]["basis_id"], "female": lives[1]["basis_id"]},
        "valuation_date": TERMS["valuation_date"],
        "interest": interest,
    }
    api.post(f"/v1/projections/{lives[0]['basis_id']}/lock")
    for name in ("sensitivity", "plateau_survey", "plateau_simulation", "hazard_estimate"):
        (example,) = ANALYSES[name].request.model_config["json_schema_extra"]["examples"]
        api.create(
            ANALYSES[name].collection,
            **json.loads(
                json.dumps(example).replace("sample-dataset", data["dataset_id"]).replace("female", "male")
            ),
        )

    quotes = [{"life": life} for life in lives]
    quotes += [
        {
            "life": lives[0] | {"mortality_multiplier": 1.3},
            "second_life": lives[1],
            "reversion": 0.5,
            "guarantee_years": 5,
        }
    ]
    quotes = [
        one | TERMS | {"interest": interest, "quantiles": [0.1, 0.9], "include": ["shocked_value"]}
        for one in quotes
    ]
    valued = api.create("valuations", **valuation)["result"]
    stored = body(api.post("/v1/quotes?store=true", json=quotes[0]), 201)
    reads = {
        path: body(api.get(path), 200)
        for path in ("/v1/labels", "/v1/events?limit=20", f"/v1/quotes/{stored['id']}")
    }
    for kind in (*UPLOADS.values(), *ANALYSES.values()):
        items = api.read(f"/v1/{kind.collection}")["items"]
        assert items, f"the database needs a {kind.name}"
        for name, path in (link for item in items for link in item["links"].items()):
            if not name.endswith("chart") and name not in (
                "table",
                "scale",
                "scale-cells",
                "report",
                "workbook",
                "capital",
                # Those near zero lose digits to cancellation, and so differ with the hardware.
                "residuals",
            ):
                path += {"cohort": "?age=70", "period": "?year=2030"}.get(name, "")
                reads[path] = api.get(path).raise_for_status().json()
    return {
        "reads": reads,
        "quotes": [[one, api.quote(**one)] for one in quotes],
        "valuation": [valuation, valued],
    }


if __name__ == "__main__":
    if (folder := Path(__file__).parent / VERSION).exists():
        sys.exit(f"{folder} exists. Raise the version first.")
    with tempfile.TemporaryDirectory() as scratch, Server(scratch, sample=False) as server:
        key = server.make_key("fixture")
        answers = {"key": key, **record(Client(server.address, key))}
        folder.mkdir()
        server.command("backup", folder / "database.dump").check_returncode()
    (folder / "answers.json.gz").write_bytes(gzip.compress(json.dumps(answers).encode(), mtime=0))
    subprocess.run([sys.executable, "-m", "tests.released.reruns", folder], check=True)
    shutil.copy(folder.parents[2] / "openapi" / "openapi.json", folder)
