"""Yield curves, stored or sent with a request."""

from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import AliasChoices, BeforeValidator, Field, model_validator

from lifetail.arrays import FloatArray
from lifetail.errors import Invalid, Notice, inherited
from lifetail.pricing.curves import LONGEST_TERM, Curve, check_rate, warn_of_rate
from lifetail.readers.cells.compounding import Compounding
from lifetail.readers.curves import read_curve
from lifetail.readers.source import FileReading, Source
from lifetail.resources.kinds import RateUnit, Upload, UploadFields
from lifetail.resources.library import Library, Opener, Stored
from lifetail.resources.schema import Id, Schema, Text, example, missing, rows_of
from lifetail.resources.smith_wilson import LATEST_LIQUID_TERM, extended
from lifetail.resources.titles import Subject
from lifetail.settings import Settings
from lifetail.store.records import Arrays, Draft, Record, pack


class SpotRate(Schema):
    term: float = Field(ge=0.001, le=LONGEST_TERM, strict=True)
    """Years from the valuation date."""
    rate: float = Field(strict=True)
    """Spot rate a year, compounded yearly, as a fraction: 0.05 is 5%."""


def _checked(spot_rates: list[SpotRate], field: str) -> tuple[list[float], list[float]]:
    """The terms and the rates."""
    for index, spot in enumerate(spot_rates):
        check_rate(spot.rate, f"{field}.{index}.rate")
    return [spot.term for spot in spot_rates], [spot.rate for spot in spot_rates]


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
            Curve.from_spot_rates(*_checked(self.spot_rates, f"{field}.spot_rates"))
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
    return replace(curve, notices=tuple(dict.fromkeys([*inherited(record.warnings), *curve.notices])))


CURVE = Stored("curve", _decode)


def _not_boolean(value: Any) -> Any:
    """A form's numbers come as text, so a strict float will not do."""
    if isinstance(value, bool):
        raise ValueError("give a number")
    return value


_Parameter = Annotated[float, BeforeValidator(_not_boolean)]


class Extension(Schema):
    """How an uploaded curve goes on beyond its terms."""

    ultimate_forward_rate: _Parameter | None = None
    """With alpha, extends the curve by Smith and Wilson's method towards this forward rate, compounded
    yearly. Always a fraction: 0.033 is 3.3%. Default: the last forward rate is held."""
    alpha: _Parameter | None = Field(None, ge=0.05, le=1)
    """How fast, a year, the forward rate nears the ultimate one. Required with it."""
    last_liquid_term: _Parameter | None = Field(None, gt=0, le=LATEST_LIQUID_TERM)
    """In years. The method leaves out rates at later terms. Default: the last term."""

    @model_validator(mode="after")
    def _has_both_parameters(self) -> Self:
        absent = [name for name in Extension.model_fields if getattr(self, name) is None]
        lacking = [name for name in absent if name != "last_liquid_term"]
        if lacking and len(absent) < len(Extension.model_fields):
            raise missing(self, lacking)
        return self


class CurveFields(Extension, UploadFields):
    sheet: Text | None = None
    """The sheet that holds the curve. Default: the only one with a table."""
    column: Text | None = None
    """Label of the column of spot rates, such as Euro. Default: the only one."""
    unit: RateUnit = None
    """What the rates are given in: fraction, percent or basis_points. Default: as the cells, labels and title
    say, or else fractions."""
    compounding: Compounding | None = None
    """How often the file's rates compound. They are stored as compounded yearly. Default: annual."""


class CurveBody(Extension):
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


class SmithWilson(Schema):
    ultimate_forward_rate: float
    """The limit of the forward rate, compounded yearly, as a fraction."""
    alpha: float
    """How fast, a year, the forward rate nears it."""
    last_liquid_term: float
    """The last term that was fitted, in years."""


class CurveSummary(Schema):
    name: str | None
    """The caller's label, or the file's name."""
    rows: list[SpotRate]
    """Spot rates by term. With smith_wilson, those that were fitted, then each whole year to 150."""
    held_forward: HeldForward | None = None
    """The forward rate that is held for ever beyond the last term. Absent if version 0.2.0 or an earlier
    one stored the curve, and null with smith_wilson."""
    smith_wilson: SmithWilson | None = None
    """How the curve goes on, between its terms and beyond them. Null where the last forward rate is held."""
    reading: list[FileReading]
    """How the file was read, and what was left out."""


def _liquid(terms: FloatArray, last_liquid_term: float | None) -> tuple[int, list[Notice]]:
    """How many of the ascending terms are fitted, and a notice of any others."""
    count = int(np.searchsorted(terms, last_liquid_term or np.inf, side="right"))
    if not count:
        detail = f"last_liquid_term is before the first term, {terms[0]:g}. Raise it, or leave it out."
        raise Invalid("no_liquid_terms", detail, field="last_liquid_term")
    message = (
        f"Rates past the last liquid term that were left out: {len(terms) - count:,}. After term "
        f"{terms[count - 1]:g} the curve follows Smith and Wilson's method."
    )
    return count, [Notice("rates_past_last_liquid_term", message)] if count < len(terms) else []


def _draft(
    name: str | None,
    terms: FloatArray,
    rates: FloatArray,
    extension: Extension,
    request: dict[str, Any],
    source: Source | None,
) -> Draft:
    order = np.argsort(terms)
    terms, rates = terms[order], rates[order]
    notices = list(source.notices if source else ())
    shown, method = np.full(len(terms), True), None
    if (ultimate := extension.ultimate_forward_rate) is not None and (alpha := extension.alpha):
        check_rate(ultimate, "ultimate_forward_rate")
        count, left_out = _liquid(terms, extension.last_liquid_term)
        notices += [*left_out, *warn_of_rate(ultimate, "The ultimate forward rate")]
        liquid = terms[:count]
        method = SmithWilson(ultimate_forward_rate=ultimate, alpha=alpha, last_liquid_term=liquid[-1])
        terms, rates = extended(liquid, rates[:count], ultimate, alpha)
        shown = np.isin(terms, [*liquid, *range(int(liquid[-1]) + 1, LATEST_LIQUID_TERM + 1)])
    curve = Curve.from_spot_rates(terms, rates)
    summary = CurveSummary(
        name=name,
        rows=rows_of({"term": terms[shown], "rate": rates[shown]}),
        held_forward=None if method else HeldForward(from_term=terms[-1], rate=curve.last_forward_rate),
        smith_wilson=method,
        reading=[source.reading] if source else [],
    )
    arrays = pack({"terms": terms, "rates": rates})
    return Draft("curve", request, [*notices, *curve.notices], summary.model_dump(mode="json"), arrays)


def _from_files(form: CurveFields, sources: dict[str, Source], settings: Settings) -> Draft:
    source = sources["file"]
    terms, rates = read_curve(source, form.sheet, form.column, form.compounding)
    return _draft(form.name or source.name, terms, rates, form, form.settings(), source)


def _from_json(body: CurveBody, settings: Settings) -> Draft:
    terms, rates = np.array(_checked(body.rows, "rows"))
    request = body.model_dump(include=set(Extension.model_fields), exclude_none=True)
    return _draft(body.name, terms, rates, body, request, None)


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
