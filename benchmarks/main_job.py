"""From two HMD files to a price, over HTTP on a warm server."""

from benchmarks.timing import duration, hmd_files, seconds, served


def main_job(api, files):
    dataset = api.upload("datasets", **files)
    fit = api.create(
        "fits",
        dataset_id=dataset["id"],
        sex="male",
        ages={"min": 40, "max": 95},
        years={"min": 1921, "max": 2014},
    )
    tail = {"method": "polynomial", "fitted_ages": {"min": 70, "max": 95}}
    projection = api.create("projections", fit_id=fit["id"], tail=tail, uncertainty="process", drift_years=93)
    terms = {
        "valuation_date": "2014-01-01",
        "interest": {"rate": 0.01},
        "frequency": 1,
        "timing": "arrears",
        "loading": 0.1,
    }
    quote = api.quote(life={"basis_id": projection["id"], "age": 70}, quantiles=[0.05, 0.95], **terms)
    assert abs(quote["price"] - 15.598) < 0.05


def three_requests(api, files):
    dataset = api.upload("datasets", **files)
    basis = api.create("bases", method="projected", dataset_id=dataset["id"], sex="male")
    terms = {"valuation_date": "2026-01-01", "interest": {"rate": 0.03}, "frequency": 12, "timing": "advance"}
    quote = api.quote(life={"basis_id": basis["id"], "age": 70}, quantiles=[0.05, 0.95], **terms)
    assert 10 < quote["price"] < 16


def run():
    files = hmd_files("AUS")
    with served() as server:
        recommended = seconds(lambda: three_requests(server.client, files))
        taken = seconds(lambda: main_job(server.client, files))
    yield (
        "Upload, recommended basis and quote, Australian men",
        duration(recommended),
        "under 2 s",
        recommended < 2,
    )
    yield "Upload, fit, projection and quote, Australian men", duration(taken), "under 2 s", taken < 2
