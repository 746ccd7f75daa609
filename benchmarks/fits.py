"""Fits on England and Wales, beside R's gnm and pyStMoMo. The deviances must agree before times are
compared."""

import shutil
import subprocess
import tempfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy.special import xlogy

from benchmarks.timing import data_file, duration, read_experience, seconds, skipped
from lifetail.models.bootstrap import bootstrap
from lifetail.models.fitting import fit
from lifetail.models.sample import Specification, take_sample
from lifetail.spans import Span

CASES = (("cbdx3", Span(40, 95)), ("m7", Span(40, 95)), ("lee_carter", Span(0, 100)))


def has_gnm():
    return (
        shutil.which("Rscript")
        and not subprocess.run(["Rscript", "-e", "library(gnm)"], capture_output=True).returncode
    )


def gnm(sample, resamples=(), repeats=3):
    """Seconds for the fit and for one refit, and then the deviances."""
    ages, years = np.meshgrid(sample.ages, sample.years, indexing="ij")
    columns = {"age": ages, "year": years, "exposure": sample.exposure, "deaths": sample.deaths}
    columns |= {f"resample{number}": deaths for number, deaths in enumerate(resamples)}
    with tempfile.NamedTemporaryFile(suffix=".csv") as cells:
        table = np.column_stack([column.ravel() for column in columns.values()])
        np.savetxt(cells.name, table, delimiter=",", header=",".join(columns), comments="")
        command = [
            "Rscript",
            Path(__file__).with_name("gnm.R"),
            sample.specification.model,
            cells.name,
            str(repeats),
        ]
        return [
            float(word) for word in subprocess.run(command, capture_output=True, check=True).stdout.split()
        ]


def faster(work, ours, theirs, target):
    measured = (
        f"{theirs / ours:,.{0 if theirs > 10 * ours else 1}f} times faster ({duration(ours)} against "
        f"{duration(theirs)})"
    )
    return work, measured, f"{target} times" if target > 1 else "faster", theirs / ours >= target


def beside_gnm(series, specifications):
    for specification in specifications:
        sample = take_sample(series, specification)
        theirs, _, deviance = gnm(sample)
        np.testing.assert_allclose(fit(sample).deviance, deviance, rtol=1e-7)
        ours = seconds(lambda chosen=specification: fit(take_sample(series, chosen)).deviance, 51)
        yield faster(f"`{specification.model}`, ages {specification.ages}, beside gnm", ours, theirs, 100)

    best = fit(take_sample(series, specifications[0]))
    refits = list(bootstrap(best, 20, 1, lambda done: None))
    _, each, _, *deviances = gnm(best.sample, [refit.sample.deaths for refit in refits], repeats=1)
    np.testing.assert_allclose([refit.deviance for refit in refits], deviances, rtol=1e-7)
    ours = seconds(lambda: list(bootstrap(best, 1000, 1, lambda done: None)), 3)
    yield faster("1,000 bootstrap refits of `cbdx3`, beside gnm scaled from 20", ours, 1000 * each, 100)


def beside_pystmomo(series, specification):
    import pystmomo

    sample = take_sample(series, specification)
    deaths, exposure = sample.deaths, sample.exposure

    def theirs():
        return pystmomo.lc().fit(
            deaths, exposure, ages=sample.ages, years=sample.years, wxt=np.ones_like(deaths)
        )

    fitted = theirs().fitted_rates * exposure
    np.testing.assert_allclose(
        fit(sample).deviance, 2 * (xlogy(deaths, deaths / fitted) - deaths + fitted).sum(), rtol=1e-5
    )
    ours = seconds(lambda: fit(take_sample(series, specification)).deviance, 51)
    yield faster(f"`lee_carter`, ages {specification.ages}, beside pyStMoMo", ours, seconds(theirs, 11), 1)


def run():
    series = read_experience(file=data_file("england_wales_male.csv")).series(None)
    specifications = [
        Specification(ages, Span.of(series.years), model=model, method="full") for model, ages in CASES
    ]
    yield from beside_gnm(series, specifications) if has_gnm() else [skipped("R with gnm")]
    yield from beside_pystmomo(series, specifications[-1]) if find_spec("pystmomo") else [skipped("pyStMoMo")]
