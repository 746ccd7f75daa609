"""Yield curves, stored or sent with a request."""

from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import AliasChoices, Field, model_validator

from lifetail.arrays import FloatArray
from lifetail.errors import doubts
from lifetail.pricing.curves import LONGEST_TERM, Curve, check_rate
from lifetail.readers.cells.compounding import Compounding
from lifetail.readers.curves import read_curve
from lifetail.readers.source import FileReading, Source
from lifetail.resources.kinds import RateUnit, Upload, UploadFields
from lifetail.resources.library import Library, Opener, Stored
from lifetail.resources.schema import Id, Schema, Text, example, rows_of
from lifetail.resources.titles import Subject
from lifetail.settings import Settings
from lifetail.store.records import Arrays, Draft, Record, pack


class SpotRate(Schema):
    term: float = Field(ge=0.001, le=LONGEST_TERM, strict=True)
    """Years from the valuation date."""
    rate: float = Field(strict=True)
    """Spot rate a year, compounded yearly, as a fraction: 0.05 is 5%."""


def spot_curve(spot_rates: list[SpotRate], field: str) -> Curve:
    for index, spot in enumerate(spot_rates):
        check_rate(spot.rate, f"{field}.{index}.rate")
    return Curve.from_spot_rates([spot.term for spot in spot_rates], [spot.rate for spot in spot_rates])


_flat = lru_cache(256)(Curve.flat)


class CurveSource(Schema):
    """The ways to give a curve that interest and inflation share."""

    what: ClassVar[str]
    sources: ClassVar[tuple[str, ...]] = ("rate", "spot_rates", "curve_id")

    rate: float | None = Field(None, strict=True)
    """A flat rate a year, compounded yearly, as a fraction: 0.05 is 5%. It may be negative."""
    spot_rates: list[SpotRate] | None = Field(None, min_length=1, max_length=4000)
    """Spot rates by term. The last forward rate is held beyond them."""
    curve_id: Id | None = None
    """A curve stored with POST /v1/curves, or @name for a label of one."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(getattr(self, name) is not None for name in self.sources) != 1:
            raise ValueError(f"give exactly one of {', '.join(self.sources[:-1])} and {self.sources[-1]}")
        return self

    def curve(self, open_stored: Opener, field: str) -> Curve:
        if self.rate is not None:
            check_rate(self.rate, f"{field}.rate")
            return _flat(self.rate, self.what)
        return (
            spot_curve(self.spot_rates, f"{field}.spot_rates")
            if self.spot_rates
            else open_stored(self.curve_id or "", CURVE, field=f"{field}.curve_id")
        )


class Interest(CurveSource):
    """Exactly one of the four."""

    what: ClassVar[str] = "The interest rate"
    sources: ClassVar[tuple[str, ...]] = (*CurveSource.sources, "segment_rates")

    segment_rates: list[Annotated[float, Field(strict=True)]] | None = Field(None, min_length=3, max_length=3)
    """Three yearly rates, as fractions: for payments due before 5 years, before 20, and later. A payment is
    discounted at its own rate over its whole time. In arrears, one at exactly 5 or 20 takes the earlier."""

    def curve(self, open_stored: Opener, field: str) -> Curve:
        if self.segment_rates is None:
            return super().curve(open_stored, field)
        for index, rate in enumerate(self.segment_rates):
            check_rate(rate, f"{field}.segment_rates.{index}")
        return Curve.from_segment_rates(self.segment_rates)


def _decode(record: Record, arrays: Arrays, library: Library) -> Curve:
    """The rates are checked again, since the version that stored them may have had fewer checks."""
    curve = Curve.from_spot_rates(arrays["terms"], arrays["rates"])
    return replace(curve, notices=tuple(dict.fromkeys([*doubts(record.warnings), *curve.notices])))


CURVE = Stored("curve", _decode)


class CurveFields(UploadFields):
    sheet: Text | None = None
    """The sheet that holds the curve. Default: the only one with a table."""
    column: Text | None = None
    """Label of the column of spot rates, such as Euro. Default: the only one."""
    unit: RateUnit = None
    """What the rates are given in: fraction, percent or basis_points. Default: as the cells, labels and title
    say, or else fractions."""
    compounding: Compounding | None = None
    """How often the file's rates compound. They are stored as compounded yearly. Default: annual."""


class CurveBody(Schema):
    model_config = example(
        {"name": "Synthetic curve", "rows": [{"term": 1, "rate": 0.02}, {"term": 30, "rate": 0.03}]}
    )

    name: Text | None = None
    """A label of your own. Default: none."""
    rows: list[SpotRate] = Field(
        min_length=1, max_length=4000, validation_alias=AliasChoices("rows", "spot_rates")
    )
    """Spot rates by term."""


class HeldForward(Schema):
    from_term: float
    """The curve's last term, in years."""
    rate: float
    """The forward rate between the last two terms, compounded yearly, as a fraction."""


class CurveSummary(Schema):
    name: str | None
    """The caller's label, or the file's name."""
    rows: list[SpotRate]
    """Spot rates by term."""
    held_forward: HeldForward | None = None
    """The forward rate that is held for ever beyond the last term. Absent if version 0.2.0 or an earlier
    one stored the curve."""
    reading: list[FileReading]
    """How the file was read, and what was left out."""


def _draft(
    name: str | None, terms: FloatArray, rates: FloatArray, request: dict[str, Any], source: Source | None
) -> Draft:
    curve = Curve.from_spot_rates(terms, rates)
    notices = [*(source.notices if source else ()), *curve.notices]
    held = HeldForward(from_term=terms.max(), rate=curve.last_forward_rate)
    order = np.argsort(terms)
    arrays = {"terms": terms[order], "rates": rates[order]}
    rows = rows_of({"term": terms[order], "rate": rates[order]})
    summary = CurveSummary(
        name=name, rows=rows, held_forward=held, reading=[source.reading] if source else []
    )
    return Draft("curve", request, list(notices), summary.model_dump(mode="json"), pack(arrays))


def _from_files(form: CurveFields, sources: dict[str, Source], settings: Settings) -> Draft:
    source = sources["file"]
    return _draft(
        form.name or source.name,
        *read_curve(source, form.sheet, form.column, form.compounding),
        form.settings(),
        source,
    )


def _from_json(body: CurveBody, settings: Settings) -> Draft:
    spot_curve(body.rows, "rows")
    terms, rates = np.array([(row.term, row.rate) for row in body.rows]).T
    return _draft(body.name, terms, rates, {}, None)


def _title(subject: Subject) -> str:
    first, last = subject.result["rows"][0], subject.result["rows"][-1]
    ends = dict.fromkeys(f"{100 * row['rate']:.4g}% at term {row['term']:g}" for row in (first, last))
    return subject.upload(f"Spot rates, {' to '.join(ends)}")


CURVES = Upload(
    name="curve",
    path="/v1/curves",
    title=_title,
    about="Rates by term, for use in place of one flat rate.",
    result=CurveSummary,
    parts={"file": "Spot rates by term in years, as text or a workbook such as EIOPA's."},
    required_parts=("file",),
    fields=CurveFields,
    body=CurveBody,
    from_files=_from_files,
    from_json=_from_json,
)
