"""Records of individual lives, to be studied against any bases."""

from datetime import date
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import AliasChoices, Field, SkipValidation

from lifetail.arrays import BoolArray
from lifetail.days import day_of
from lifetail.errors import InheritedWarning, Notice
from lifetail.observed.life_records import LifeRecords
from lifetail.processes import collector_paused
from lifetail.readers.cells.units import MULTIPLES
from lifetail.readers.people.cells import AGE_UNITS
from lifetail.readers.people.faults import Faults
from lifetail.readers.people.rows import Body
from lifetail.readers.records.reading import (
    MOST_OTHER_COLUMNS,
    RecordFile,
    by_column,
    find_parts,
    read_records,
)
from lifetail.readers.records.spells import CheckedRecords
from lifetail.readers.records.words import TYPES
from lifetail.readers.source import FileReading, Hints, Native, Source
from lifetail.resources.kinds import Upload, UploadFields, View, unit_field
from lifetail.resources.life_record_views import LeftOutRows, LifeRow, LifeRows, left_out, rows
from lifetail.resources.schema import Date, Schema, Text, example
from lifetail.resources.stored_life_records import RECORDS_OF_LIVES, decode, encode
from lifetail.resources.titles import Subject, counted
from lifetail.settings import Settings
from lifetail.store import rights
from lifetail.store.records import Draft, pack

__all__ = ["RECORDS", "RECORDS_OF_LIVES"]


class RecordsOptions(Schema):
    extract_date: Date | None = None
    """The day on which the records were drawn. No date in them may be later. Default: unknown."""
    death_codes: Text | None = None
    """The values of died that mean a death, as in `1` or `D;Deceased`. No other does. Default: flags and
    plain words are read, and codes are refused."""
    on_fault: Literal["refuse", "leave_out"] = "refuse"
    """Whether a fault refuses the file, or leaves out all the records of its life. Default: refuse."""
    date_order: Literal["dmy", "mdy"] | None = None
    """Whether 03/04/1950 has the day or the month first. Default: as the other dates show."""


class RecordsFields(RecordsOptions, UploadFields):
    row_limit: ClassVar[str] = "max_records"

    unit: Annotated[Text | None, unit_field({"annual_amount": MULTIPLES} | AGE_UNITS)] = None
    """What the amounts and ages are given in, as in `thousands`, `months` or `thousands;months`. Default: as
    their labels say."""
    sheet: Text | None = None
    """The sheet that holds the records. Default: the only one with their columns."""


class RecordsBody(RecordsOptions):
    model_config = example(
        {
            "name": "Synthetic lives",
            "rows": [
                {
                    "life_id": "A",
                    "sex": "male",
                    "date_of_birth": "1940-03-01",
                    "entry_date": "2010-01-01",
                    "exit_date": "2018-06-30",
                    "died": True,
                },
                {
                    "life_id": "B",
                    "sex": "female",
                    "date_of_birth": "1945-09-15",
                    "entry_date": "2012-01-01",
                    "died": False,
                },
            ],
        }
    )

    name: Text | None = None
    """A label of your own. Default: none."""
    sex_codes: Text | None = None
    """What the codes of sex mean, as in `1=male;2=female`. Default: codes are refused."""
    rows: list[SkipValidation[LifeRow]] = Field(validation_alias=AliasChoices("rows", "records"))
    """The records. Faults count the first as row 1."""


class RecordFault(Schema):
    row: int
    """Row of the file, from 1."""
    column: str | None
    """The column's label, if one is at fault."""
    detail: str
    """The cause and its remedy."""


class LeftOut(Schema):
    records: int
    """Number of records left out. The view left-out lists them all."""
    lives: int
    """Number of lives that they belong to."""
    deaths: int
    """Number of those lives that are said to have died."""
    faults: list[RecordFault]
    """The first 100 faults."""


class RecordsSummary(Schema):
    name: str | None
    """The caller's label, or the file's name."""
    records: int
    """Number of records kept."""
    lives: int
    """Number of lives that they belong to."""
    deaths: int
    """Number of those lives that died."""
    deaths_only: bool = False
    """Whether the records are a list of deaths with no entries, which only a plateau study can use."""
    first_date: date | None
    """The earliest entry, or the earliest of a list of deaths. Null where ages stand for dates."""
    last_date: date | None
    """The latest entry or exit. Null where ages stand for dates."""
    extract_date: date | None
    """As given."""
    has_amounts: bool
    """Whether a study can be weighted by amounts."""
    bases: list[str]
    """The keys that a study's bases must have."""
    columns: list[str]
    """The other columns, which a study can group by."""
    left_out: LeftOut
    """What on_fault left out."""
    reading: list[FileReading]
    """How the file was read."""


def _count_lives(lives: LifeRecords, which: BoolArray | slice) -> int:
    return int(np.count_nonzero(np.bincount(lives.life[which])))


def _sift(spells: CheckedRecords, options: RecordsOptions, source: Source) -> tuple[BoolArray, LeftOut]:
    """Marks the records that are kept, and counts the others. A life with a fault loses all its records,
    since without one it might keep its exposure and lose its death."""
    lives, faults = spells.lives, spells.faults
    out = np.isin(lives.life, lives.life[faults.faulty])
    if options.on_fault == "refuse" or out.all():
        remedy = (
            "No life is free of faults."
            if out.all()
            else "Or set on_fault to leave_out, to go on without those lives."
        )
        faults.refuse("bad_records", remedy, field=source.part, file=source.name if source.content else None)
    return ~out, LeftOut(
        records=int(out.sum()),
        lives=_count_lives(lives, out),
        deaths=_count_lives(lives, out & spells.deaths_told),
        faults=[RecordFault(**fault) for fault in faults.listed()],
    )


def _cautions(summary: RecordsSummary) -> list[Notice]:
    found: list[Notice] = []
    if (out := summary.left_out).records:
        message = (
            f"Lives left out for faults: {out.lives:,} of {out.lives + summary.lives:,}, with "
            f"{out.records:,} records and {out.deaths:,} of the {out.deaths + summary.deaths:,} deaths. If "
            "faults are commoner among the dead, mortality looks light. The view left-out lists them."
        )
        found.append(InheritedWarning("records_left_out", message))
    if not summary.deaths:
        message = (
            "No record ends by death. Check death_codes, and that the dead were not purged from the file."
        )
        found.append(InheritedWarning("no_deaths", message))
    if summary.deaths_only:
        message = (
            "Every record has a date of death and none has an entry, so this was read as a list of deaths. "
            "It gives no exposure, and serves only /v1/plateau-studies. If it has dates of entry, name them "
            "in columns, as in entry_date=label."
        )
        found.append(Notice("list_of_deaths", message))
    elif summary.deaths == summary.lives:
        message = (
            "Every life dies. If the survivors are missing, mortality is far too heavy. Add them, or check "
            "death_codes."
        )
        found.append(InheritedWarning("only_deaths", message))
    return found


def _draft(name: str | None, file: RecordFile, options: RecordsOptions, source: Source) -> Draft:
    spells = CheckedRecords(source, file, options.extract_date)
    kept, out = _sift(spells, options, source)
    arrays = encode(spells, file, kept)
    lives = decode(arrays)
    last = np.max(lives.exit, where=np.isfinite(lives.exit), initial=lives.entry.max())
    summary = RecordsSummary(
        name=name,
        records=len(lives),
        lives=_count_lives(lives, slice(None)),
        deaths=_count_lives(lives, lives.died),
        deaths_only=lives.deaths_only,
        first_date=day_of(lives.entry.min()) if lives.dated else None,
        last_date=day_of(last) if lives.dated else None,
        extract_date=options.extract_date,
        has_amounts=lives.amount is not None,
        bases=lives.key.names[:1000],
        columns=list(lives.columns),
        left_out=out,
        reading=[source.reading] if source.content else [],
    )
    suspected = [caution for one in spells.suspicions for caution in one.among(kept, file.rows)]
    request = options.model_dump(mode="json", exclude={"rows", "dry_run"})
    notices = [*source.notices, *_cautions(summary), *suspected]
    return Draft("records", request, notices, summary.model_dump(mode="json"), pack(arrays))


@collector_paused()
def _from_files(form: RecordsFields, sources: dict[str, Source], settings: Settings) -> Draft:
    source = sources["file"]
    return _draft(form.name or source.name, read_records(source, form.sheet), form, source)


def _cell(value: Any) -> str:
    if isinstance(value, str):
        return value.strip()
    return "" if value is None else str(value).lower() if isinstance(value, bool) else Native(value)


def _is_plain(row: Any) -> bool:
    return isinstance(row, dict) and not any(
        isinstance(value, list | dict) or "\0" in f"{name}{value}" for name, value in row.items()
    )


def _from_json(body: RecordsBody, settings: Settings) -> Draft:
    """The objects are read as the rows of a file would be."""
    source = Source(
        "rows", "rows", b"", Hints(**body.model_dump(include=set(Hints.__dataclass_fields__))), settings
    )
    objects: list[Any] = body.rows
    faults, nested = Faults(range(1, len(objects) + 1)), np.array([not _is_plain(row) for row in objects])
    faults.mark(nested, None, "A record is an object of plain values. Correct or remove this one.")
    faults.refuse("bad_records", field="rows")
    header = list(dict.fromkeys(name for row in objects for name in row))
    if len(header) > (most := len(TYPES) + MOST_OTHER_COLUMNS):
        raise source.refusal("bad_records", f"The records have {len(header):,} fields. Send at most {most}.")
    # An object leaves out what a file leaves blank.
    if "entry_date" in header and not {"exit_date", "date_of_death"} & set(header):
        header.append("exit_date")
    settings.limit("max_file_cells", len(header) * len(objects), "cells in a file", "rows")
    cells = [[_cell(row.get(name)) for name in header] for row in objects]
    columns, questions = find_parts(source, header, cells[:1000])
    numbered = Body(list(range(1, len(cells) + 1)), cells, [], header)
    return _draft(body.name, by_column(source, header, columns, numbered, questions), body, source)


def _title(subject: Subject) -> str:
    return subject.upload(f"Records of {counted(subject.result['lives'], 'life', 'lives')}")


RECORDS = Upload(
    name="records",
    path="/v1/records",
    singular="set of records",
    title=_title,
    about="Your own lives, with their dates of birth, entry and exit.",
    result=RecordsSummary,
    parts={"file": "Records of lives, one spell or policy to a row, as text, a workbook or Parquet."},
    required_parts=("file",),
    fields=RecordsFields,
    body=RecordsBody,
    from_files=_from_files,
    from_json=_from_json,
    views=(
        View("/v1/records/{id}/rows", rows, LifeRows, needs=rights.READ_PERSONS),
        View("/v1/records/{id}/left-out", left_out, LeftOutRows, needs=rights.READ_PERSONS),
    ),
)
