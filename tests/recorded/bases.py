"""The synthetic bases that the recorded contracts are priced on."""

from lifetail.observed.synthetic import synthetic_dataset
from tests.files import cells_of
from tests.released.record import life_rows

TABLES = ("plain", "select", "scaled", "closes_early")
WITH_TRIALS = ("projection", "long_term", "other_seed", "experience")


def _rates(ages, level):
    return [{"age": age, "q": min(1, 0.0004 + level * 1.1 ** (age - 60))} for age in ages]


def store_bases(api):
    """The id of each basis, by its name."""

    def create(collection, **request):
        return api.create(collection, **request)["id"]

    select = [
        row | {"duration": duration, "q": row["q"] * share}
        for duration, share in enumerate((0.5, 0.8))
        for row in _rates(range(20, 106), 0.007)
    ]
    scale = [
        {"age": age, "year": year, "rate": (2045 - year) * (120 - age) / 60_000}
        for age in range(20, 111)
        for year in range(2021, 2036)
    ]
    cells = cells_of(synthetic_dataset(), ages=range(50, 96), years=range(2000, 2020))
    fit = create("fits", dataset_id=create("datasets", rows=cells), ages={"min": 50, "max": 95})
    projection = {"fit_id": fit, "trials": 50, "max_age": 115}
    ids = {
        "plain": create("tables", rows=_rates(range(20, 116), 0.006)),
        "select": create("tables", rows=_rates(range(20, 114), 0.007) + select),
        "scaled": create("tables", rows=_rates(range(20, 113), 0.008), improvement=scale, base_year=2020),
        "closes_early": create("tables", rows=_rates(range(20, 100), 0.005)),
        "projection": create("projections", **projection),
        "long_term": create("projections", **projection, trend={"method": "long_term"}),
        "other_seed": create("projections", **projection | {"trials": 60, "seed": 7, "max_age": 120}),
    }
    records = create("records", rows=life_rows())
    study = create("studies", records_id=records, bases={"male": ids["long_term"]}, weight="amounts")
    return ids | {"experience": create("bases", method="experience", study_id=study)}
