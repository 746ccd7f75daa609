"""One population: 70 years, 25 ages, all four smoothers, breaks and intervals, over HTTP."""

from benchmarks.timing import duration, hmd_files, seconds, served


def run():
    files = hmd_files("SWE")
    with served() as server:
        request = {
            "dataset_id": server.client.upload("datasets", **files)["id"],
            "sex": "female",
            "years": {"min": 1950, "max": 2019},
        }
        taken = seconds(lambda: server.client.create("improvements", **request), repeats=3)
    yield "Improvement of Swedish women, 70 years by 25 ages", duration(taken), "5 s", taken <= 5
