"""The base of every request and result. A field's docstring is its description in OpenAPI."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from lifetail.describing import DESCRIBING
from lifetail.errors import Invalid, Notice
from lifetail.spelling import suggestion

Model = TypeVar("Model", bound=BaseModel)


class Schema(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False) | DESCRIBING

    def into(self, model: type[Model], **filled: Any) -> Model:
        """The fields that `model` shares with this one, and `filled` over them, validated as a `model`."""
        shared = {name: value for name, value in self if name in model.model_fields}
        return model.model_validate(shared | filled)


def example(value: Any) -> ConfigDict:
    """The body that Swagger UI offers. Each must work unedited against the sample."""
    return ConfigDict(json_schema_extra={"examples": [value]})


def missing(model: BaseModel, names: Iterable[str]) -> ValidationError:
    """An error for a validator to raise, naming absent fields that only some requests require."""
    errors: Any = [{"type": "missing", "loc": (name,), "input": None} for name in names]
    return ValidationError.from_exception_data(type(model).__name__, errors)


def faults_at(faults: Iterable[tuple[tuple[str | int, ...], str]]) -> ValidationError:
    """An error for a validator to raise, from each fault's place below the checked value and what is
    wrong."""
    errors: Any = [
        {"type": "value_error", "loc": place, "input": None, "ctx": {"error": ValueError(detail)}}
        for place, detail in faults
    ]
    return ValidationError.from_exception_data("faults", errors)


def _written_out(value: Any) -> Any:
    """Reads a date written as 2026-01-31. Pydantic would read a number such as 2014 as seconds since 1970."""
    if isinstance(value, str) and value[4:5] == "-":
        return date.fromisoformat(value.removesuffix("T00:00:00"))
    if not isinstance(value, date):
        raise ValueError("write a date as 2026-01-31")
    return value


EARLIEST_DATE, LATEST_DATE = date(1600, 1, 1), date(2400, 1, 1)


def _plausible(value: Any) -> date:
    if not EARLIEST_DATE <= (day := _written_out(value)) <= LATEST_DATE:
        raise ValueError(f"give a date between {EARLIEST_DATE} and {LATEST_DATE}")
    return day


Date = Annotated[date, BeforeValidator(_plausible)]
Text = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00]*$")]
Id = Annotated[str, Field(min_length=1, max_length=64)]
Year = Annotated[int, Field(ge=1500, le=2600)]
Age = Annotated[int, Field(ge=0, le=150)]
Probability = Annotated[float, Field(gt=0, lt=1)]
Seed = Annotated[int, Field(ge=0, le=2**63 - 1)]
DEFAULT_SEED = 20220150


class Named(Schema):
    """The base of an analysis's request. Settings that requests share, compare or pass on have no name."""

    name: Text | None = None
    """A name of your own, which becomes the title. Default: none, and the title is made from the inputs."""


class RowsQuery(Schema):
    format: Literal["json", "csv", "xlsx", "parquet"] = "json"
    """json gives the whole answer; csv, xlsx and parquet give its rows."""


class PagedRowsQuery(RowsQuery):
    limit: int | None = Field(None, ge=1, le=100_000)
    """Most rows on the page. Default: 1,000 in json, and all in other formats."""
    cursor: str | None = Field(None, pattern=r"^[0-9]{1,9}$")
    """The next_cursor of the page before. Default: the first page."""

    def page(self, count: int) -> tuple[slice, str | None]:
        """The rows to give out of `count`, and the next page's cursor."""
        start = int(self.cursor or 0)
        stop = start + (self.limit or (1000 if self.format == "json" else count))
        return slice(start, stop), str(stop) if stop < count else None


class RowsOfPeople(Schema):
    warnings: list[Notice] = Field([], exclude_if=lambda warnings: not warnings)
    """lives_erased, if people were erased from the upload. Otherwise absent."""


def rows_of(columns: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Columns as flat objects, with null where a number does not exist. A scalar fills its column."""
    listed = [plain(column) for column in np.broadcast_arrays(*map(np.asarray, columns.values()))]
    return [dict(zip(columns, row, strict=True)) for row in zip(*listed, strict=True)]


def plain(values: Any) -> Any:
    """An array or a number as Python's own, with None for NaN and infinity."""
    array = np.asarray(values)
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        array = np.where(np.isfinite(array), array.astype(object), None)  # type: ignore[call-overload]
    return array.tolist()


# Pydantic describes all its errors or none, and millions of descriptions would fill the memory.
_MOST_LISTED = 50_000
_UNKNOWN = ("extra_forbidden", "unexpected_keyword_argument")
_LACKING = ("missing", "union_tag_not_found")
_REMEDIES = {"missing": "is required. Add it"} | dict.fromkeys(
    _UNKNOWN, "is not a known field. Check its spelling, or remove it"
)


_FRACTIONS = {
    "reversion",
    "loading",
    "mortality_multiplier",
    "quantile",
    "quantiles",
    "coverage",
    "tail_sd",
    "proportion_married",
    "volatility",
    "interest_shift",
    "inflation_shift",
}
_SHAPES = {
    "interest": '{"rate": 0.03}',
    "inflation": '{"rate": 0.025}',
    "ages": '{"min": 55, "max": 95}',
    "fitted_ages": '{"min": 80, "max": 95}',
    "years": '{"min": 1990, "max": 2019}',
    "cohorts": '{"min": 1890, "max": 1899}',
    "start": '{"age": 65}',
    "end": '{"years": 10}',
    "until": '{"age": 65}',
    "tail": '{"method": "kannisto"}',
    "trend": '{"method": "long_term"}',
    "taper_ages": '{"min": 80, "max": 105}',
}


def hint_for(field: str, error_type: str) -> str:
    """A hint for a slip: a percentage for a fraction, a bare value for an object, a space in a label."""
    if field.removeprefix("second_") in _FRACTIONS and error_type.startswith("less_than"):
        return " It is a fraction: write 0.5 for 50%."
    if field in _SHAPES and error_type.startswith(("model_", "dataclass_", "dict_")):
        return f" Write it as in {_SHAPES[field]}."
    if field == "name" and error_type == "string_pattern_mismatch":
        return " Use letters, digits and . _ - alone, as in annuitants-men."
    return ""


def faults_of(errors: Iterable[Any]) -> list[dict[str, Any]]:
    faults = []
    for error in errors:
        path = list(error["loc"])
        name = ".".join(map(str, path))[:200].encode(errors="replace").decode() or None
        said = error["msg"].removeprefix("Value error, ").rstrip(".").encode(errors="replace").decode()[:500]
        if error["type"] in _LACKING and (choices := error.get("choices")):
            lacking = name if error["type"] == "missing" else ".".join(filter(None, (name, error["tag"])))
            detail = f"{lacking} is required. Give one of {', '.join(map(str, choices))}."
        elif error["type"] in _REMEDIES:
            detail = f"{name} {_REMEDIES[error['type']]}."
        else:
            detail = f"{name or 'The body'}: {said}{'.' * (not said.endswith('?'))}"
        own_name = next((part for part in reversed(path) if isinstance(part, str)), "")
        near = suggestion(own_name, error.get("known", ())) if error["type"] in _UNKNOWN else ""
        faults.append({"field": name, "detail": detail + hint_for(own_name, error["type"]) + near})
    return faults


def _located(path: Iterable[str | int], model: type[BaseModel]) -> dict[str, Any]:
    """A fault's path without the tags of unions, the fields that are known at its end, and any choices there.
    Pydantic adds to the path the tag that chose a union's member. That is no field, though it may be spelled
    like one, so the path is followed through the model's schema."""
    node: Any = model.__pydantic_core_schema__
    definitions = {one["ref"]: one for one in node.get("definitions", ())}
    kept: list[str | int] = []
    named: dict[Any, Any] = {}

    def unwrapped(node: Any) -> Any:
        while "schema" in node or "schema_ref" in node:
            node = node.get("schema") or definitions[node["schema_ref"]]
        return node

    for part in path:
        node = unwrapped(node)
        if node.get("type") == "tagged-union":
            node = node["choices"].get(part, {})
            continue
        kept.append(part)
        fields = node.get("fields", {})
        # A dataclass lists its fields, where a model maps them.
        named = {one["name"]: one for one in fields} if isinstance(fields, list) else fields
        node = named.get(part) or node.get("items_schema") or node.get("values_schema") or {}
    node = unwrapped(node)
    tag = node.get("discriminator")
    choices = node.get("choices") if isinstance(tag, str) else node.get("expected")
    return {"loc": kept, "known": list(named), "tag": tag, "choices": list(choices or ())}


def refusal_of(error: ValidationError | Iterable[Any], model: type[BaseModel] = Schema) -> Invalid:
    """Turns pydantic's errors into one refusal. `model` is what the content was validated as."""
    if isinstance(error, ValidationError) and error.error_count() > _MOST_LISTED:
        detail = f"The body has {error.error_count():,} faults. Send a part of it to see what they are."
        return Invalid("invalid_request", detail)
    errors = (
        error.errors(include_url=False, include_input=False)
        if isinstance(error, ValidationError)
        else list(error)
    )
    faults = faults_of({**one, **_located(one["loc"], model)} for one in errors[:100])
    code = "malformed_json" if errors[0]["type"] == "json_invalid" else "invalid_request"
    return Invalid(
        code, " ".join(fault["detail"] for fault in faults[:3]), field=faults[0]["field"], faults=faults
    )
