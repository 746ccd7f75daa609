"""Datasets: deaths and exposures, or rates."""

from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from lifetail.errors import Invalid, Notice
from lifetail.models.misplaced import misplaced, warn_of_placing
from lifetail.observed.checks import check
from lifetail.observed.dataset import OPEN, SEXES, Dataset, Kind, Sex, age_label
from lifetail.readers.cells.labels import parse_age
from lifetail.readers.cells.units import BASES, MULTIPLES
from lifetail.readers.datasets.assembling import ExposureType, assemble
from lifetail.readers.datasets.counts import (
    LARGEST_COUNT,
    NO_SEX,
    KeyedValues,
    describe,
    first_duplicate,
    population_in,
    read_counts,
)
from lifetail.readers.datasets.sheets import sheets_by_measure
from lifetail.readers.layout.table import read_layout
from lifetail.readers.source import FileReading, Source
from lifetail.resources.kinds import Upload, UploadFields, View, unit_field
from lifetail.resources.library import Context, Library, Stored
from lifetail.resources.schema import Age, RowsQuery, Schema, Text, Year, example, rows_of
from lifetail.resources.titles import Subject, listed, span, spoken
from lifetail.settings import Settings
from lifetail.spans import Span
from lifetail.store import rights
from lifetail.store.records import Arrays, Draft, Record, pack

Count = Annotated[float, Field(ge=0, le=LARGEST_COUNT)]


class DatasetOptions(Schema):
    sex: Sex | None = None
    """The sex of data that does not state one; of data that does, the one to keep. Default: all, or total."""
    year: Year | None = None
    """The calendar year of data that does not state one; of data that does, the one to keep. Default: all."""
    kind: Kind | None = None
    """Whether years are calendar years or years of birth. Default: as the file says, else period."""
    exposure_type: ExposureType | None = None
    """central is person-years or a mid-year population; initial is lives at the start of the year of age.
    All are stored as central. Default: as the file says, else central."""


class DatasetFields(DatasetOptions, UploadFields):
    unit: Annotated[Text | None, unit_field({"deaths": MULTIPLES, "exposure": MULTIPLES, "rates": BASES})] = (
        None
    )
    """What the values are given in, such as thousands or per_100000, or by measure, as in
    `exposure=thousands`. Default: as labels and titles say."""
    age_labels: Text | None = None
    """The ages that words in the file stand for, as in `100 e oltre=100+`. Default: such words are
    refused."""
    deaths_sheet: Text | None = None
    """The sheet that holds the deaths. Default: the only one with a table."""
    exposures_sheet: Text | None = None
    """The sheet that holds the exposures. Default: the only one with a table."""
    sheet: Text | None = None
    """The sheet of `file` or `rates`. Default: the only one with a table."""


class Cell(Schema):
    sex: Sex | None = None
    """The cell's sex. Default: the dataset's."""
    year: Year | None = None
    """Calendar year, or year of birth in cohort data. Default: the dataset's."""
    age: Age | Annotated[str, Field(max_length=40)]
    """Age last birthday in years, or the first age of a group. On upload, also a label such as 85-89 or
    110+."""
    age_width: int | None = Field(1, ge=1, le=150)
    """Years of age that the cell spans. Null marks an open group such as 110+."""
    deaths: Count | None = None
    """Number of deaths, which may be fractional. Null is missing, not zero."""
    exposure: Count | None = None
    """Exposure in person-years. Null is missing, not zero."""
    rate: Count | None = None
    """Central death rate per year, where the data gives rates. Null is missing."""


class DatasetBody(DatasetOptions):
    model_config = example(
        {
            "name": "Synthetic example",
            "rows": [
                {"sex": "male", "year": 2024, "age": age, "deaths": 2 * age, "exposure": 4000}
                for age in (80, 81)
            ],
        }
    )

    name: Text | None = None
    """A label of your own. Default: none."""
    rows: list[Cell] = Field(min_length=1, fail_fast=True)
    """One object for each sex, year and age."""


class Derivation(Schema):
    parent_id: str
    """The dataset or the study that this one was derived from."""
    method: str
    """How it was derived."""
    analysis_id: str
    """The analysis that derived it, which holds the settings."""


class DatasetSummary(Schema):
    name: str | None
    """The caller's label, or the file's name."""
    kind: Kind
    """Whether years are calendar years or years of birth."""
    sexes: list[Sex]
    """The series held."""
    ages: Span
    """First ages, in years, of the youngest and the oldest group."""
    years: Span
    """First and last year."""
    open_age: int | None
    """First age of the highest open group, such as 110 for 110+. It is never fitted as a single age."""
    age_groups: list[str]
    """The groups that span more than one age."""
    measures: list[str]
    """Which of deaths, exposure and rates the dataset has."""
    exposure_type: ExposureType
    """What the exposures were given as. They are stored as central."""
    cells: int
    """Number of cells."""
    total_deaths: dict[str, float | None]
    """Deaths by sex. Null where the dataset has none."""
    reading: list[FileReading]
    """How each file was read, and what was left out."""
    derived_from: Derivation | None
    """Parent and method of a derived dataset."""


def draft_dataset(
    dataset: Dataset,
    name: str | None,
    notices: Sequence[Notice],
    *,
    exposure_type: ExposureType = "central",
    reading: Sequence[FileReading] = (),
    request: dict[str, Any] | None = None,
    derived_from: Derivation | None = None,
) -> Draft:
    groups = zip(dataset.ages.tolist(), dataset.widths.tolist(), strict=True)
    summary = DatasetSummary(
        name=name,
        kind=dataset.kind,
        sexes=list(dataset.sexes),
        ages=Span.of(dataset.ages),
        years=Span.of(dataset.years),
        open_age=max(dataset.ages[dataset.widths == OPEN].tolist(), default=None),
        age_groups=[age_label(age, width) for age, width in groups if width != 1],
        measures=[
            name for name in ("deaths", "exposure", "rates") if np.isfinite(getattr(dataset, name)).any()
        ],
        exposure_type=exposure_type,
        cells=int(dataset.listed.sum()),
        total_deaths={
            sex: np.nansum(deaths).round(2) if np.isfinite(deaths).any() else None
            for sex, deaths in zip(dataset.sexes, dataset.deaths, strict=True)
        },
        reading=list(reading),
        derived_from=derived_from,
    )
    warnings, inputs = (
        [*notices, *check(dataset)],
        [derived_from.parent_id] if derived_from else [],
    )
    return Draft(
        "dataset", request or {}, warnings, summary.model_dump(mode="json"), pack(asdict(dataset)), inputs
    )


def _decode(record: Record, arrays: Arrays, library: Library) -> Dataset:
    grids = (arrays[field.name] for field in fields(Dataset)[2:])
    return Dataset(arrays["kind"].item(), tuple(arrays["sexes"].tolist()), *grids)


DATASET = Stored("dataset", _decode)


def _misplaced(data: Dataset) -> list[Notice]:
    """A fit repeats this check on its own cells, and that warning is the one that reaches a price."""
    notices = []
    for sex, given in zip(data.sexes, data.listed, strict=True):
        if data.kind == "period" and given[data.widths == 1].any():
            series = data.single_ages(sex)
            found = misplaced(series.ages, series.years, *series.counts())
            notices.append(warn_of_placing(found, f"The {sex} deaths", "keep these years out of fits"))
    return [notice for notice in notices if notice]


def _assembled(
    files: list[KeyedValues],
    options: DatasetOptions,
    name: str | None,
    sources: Sequence[Source],
    settings: Settings,
) -> Draft:
    whole = assemble(files, settings, **options.model_dump(include=set(DatasetOptions.model_fields)))
    return draft_dataset(
        whole.dataset,
        name,
        [
            *(notice for source in sources for notice in source.notices),
            *whole.notices,
            *(caution.not_inherited() for caution in _misplaced(whole.dataset)),
        ],
        exposure_type=whole.exposure_type,
        reading=[source.reading for source in sources],
        request=options.model_dump(mode="json", exclude={"rows", "dry_run"}),
    )


def _from_files(form: DatasetFields, sources: dict[str, Source], settings: Settings) -> Draft:
    if not sources or ("file" in sources and len(sources) > 1):
        detail = "Send the parts deaths, exposures or rates, or else one part named file that holds several."
        raise Invalid("files_needed", detail, field="file")
    sheets = {"deaths": form.deaths_sheet, "exposures": form.exposures_sheet}
    if (both := sources.get("file")) and any(sheets.values()):
        sources = {
            part: Source(part, both.name, both.content, both.hints, settings)
            for part in sheets
            if sheets[part]
        }
    files = []
    for part, source in sources.items():
        field, hints = f"{part}_sheet" if part in sheets else "sheet", source.hints
        try:
            layout = read_layout(source, sheets.get(part) or form.sheet, field)
        except Invalid as refusal:
            if source is not both or refusal.code != "sheet_needed":
                raise
            if not (named := sheets_by_measure(source, refusal.where["choices"])):
                raise
            source.hints = hints
            form = form.model_copy(update={f"{part}_sheet": name for part, name in named.items()})
            return _from_files(form, sources, settings)
        files.append(read_counts(layout, part, form.sex, form.year))
    if form.unit and not any("unit" in source.reading.columns for source in sources.values()):
        detail = f"unit is {form.unit}, but the data has no values of that kind. Correct or remove it."
        raise Invalid("bad_field", detail, field="unit")
    if both:
        both.title = next(iter(sources.values())).title
    name = form.name or ", ".join(dict.fromkeys(source.name for source in sources.values()))
    return _assembled(files, form, name, list(sources.values()), settings)


def _from_json(body: DatasetBody, settings: Settings) -> Draft:
    settings.limit("max_cells", len(body.rows), "cells in a dataset", "rows")
    cells = []
    for index, row in enumerate(body.rows):
        group = parse_age(row.age) if isinstance(row.age, str) else (row.age, row.age_width or OPEN)
        sex, year = row.sex or body.sex, row.year or body.year
        if group is None or year is None:
            name, remedy = (
                ("age", "as in 80, 85-89 or 110+")
                if group is None
                else ("year", "here or for the whole dataset")
            )
            raise Invalid(
                f"unreadable_{name}",
                f"rows.{index} has no valid {name}. Give it {remedy}.",
                field=f"rows.{index}.{name}",
            )
        cells.append((0, SEXES.index(sex) if sex else NO_SEX, *group, year, 0))
    keys = np.array(cells)
    if twins := first_duplicate(keys):
        detail = (
            f"{describe(keys[twins[0]])} is in rows.{twins[0]} and rows.{twins[1]}. Duplicate cells are "
            "never summed: remove one."
        )
        raise Invalid("duplicate_cell", detail, field=f"rows.{twins[1]}")
    values = np.array([(row.deaths, row.exposure, row.rate) for row in body.rows], dtype=float).T
    files = [
        KeyedValues(keys + np.eye(6, dtype=int)[0] * m, column)
        for m, column in enumerate(values)
        if np.isfinite(column).any()
    ]
    if not files:
        raise Invalid(
            "no_table", "No row has deaths, exposure or rate. Give at least one of them.", field="rows"
        )
    return _assembled(files, body, body.name, [], settings)


class CellsQuery(RowsQuery):
    sex: Sex | None = None
    """Only this sex. Default: all."""
    year: Year | None = None
    """Only this year. Default: all."""
    age: Age | None = None
    """Only the cells that start at this age, in years. Default: all."""


class Cells(Schema):
    rows: list[Cell]
    """The cells, by sex, year and age."""


def cells(record: Record, query: CellsQuery, context: Context) -> dict[str, Any]:
    """The cells as they were read."""
    data = context.open(record.id, DATASET)
    sex, year, age = np.nonzero(data.listed.transpose(0, 2, 1))
    columns = {"sex": np.array(data.sexes)[sex], "year": data.years[year], "age": data.ages[age]}
    kept = np.ones(len(sex), dtype=bool)
    for name, wanted in query.model_dump(include=set(columns), exclude_none=True).items():
        kept &= columns[name] == wanted
    columns["age_width"] = np.where(data.widths == OPEN, None, data.widths.astype(object))[age]  # type: ignore[call-overload]
    columns |= {"deaths": data.deaths[sex, age, year], "exposure": data.exposure[sex, age, year]}
    columns |= {"rate": data.rates[sex, age, year]} if np.isfinite(data.rates).any() else {}
    return {"rows": rows_of({name: column[kept] for name, column in columns.items()})}


def _title(subject: Subject) -> str:
    result = subject.result
    if derived := result["derived_from"]:
        return f"{subject.inputs([derived['parent_id']])} ({spoken(derived['method'])})"
    population = next(filter(None, (population_in(file["title"] or "") for file in subject.files)), None)
    held = subject.upload(f"Data of {span(result['years'])} at ages {span(result['ages'])}", population)
    return listed(held, "by cohort" if population and result["kind"] == "cohort" else None)


DATASETS = Upload(
    name="dataset",
    path="/v1/datasets",
    title=_title,
    about="A population's deaths and exposures by age and year. The main path starts here.",
    result=DatasetSummary,
    parts={
        "deaths": "Numbers of deaths by age and year.",
        "exposures": "Exposures or populations by age and year.",
        "rates": "Central death rates by age and year.",
        "file": "One file that holds several of these.",
    },
    fields=DatasetFields,
    body=DatasetBody,
    from_files=_from_files,
    from_json=_from_json,
    views=(View("/v1/datasets/{id}/cells", cells, Cells, needs=rights.READ),),
)
