"""The request for the recommended basis, which stands for a request for a fit and one for its projection."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, GetJsonSchemaHandler, GetPydanticSchema, create_model

from lifetail.analyses.forecasting.fit import FitSettings
from lifetail.analyses.forecasting.projection import ProjectionSettings, TrendSettings
from lifetail.observed.dataset import Sex
from lifetail.resources.schema import Id, Named, Schema, Year

_RECOMMENDED_TREND: dict[str, Any] = {"method": "long_term", "pandemic": {}}


class FitChanges(FitSettings):
    exclude_years: list[Year] = Field([], max_length=500)
    """Years within `years` to leave out."""


if TYPE_CHECKING:
    ProjectionChanges = ProjectionSettings
else:
    ProjectionChanges = create_model(
        "ProjectionChanges",
        __base__=Schema,
        **{
            name: (field.annotation, field)
            for name, field in ProjectionSettings.model_fields.items()
            if name != "trend"
        },
    )


def _over_recommended(trend: Any) -> Any:
    is_recommended = isinstance(trend, dict) and trend.get("method", "long_term") == "long_term"
    return _RECOMMENDED_TREND | trend if is_recommended else trend


def _with_recommended_defaults(source: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
    """The trends' JSON schema, saying what `_over_recommended` fills in."""

    def stated(reference: dict[str, Any]) -> dict[str, Any]:
        fields = handler.resolve_ref_schema(reference)["properties"]
        if fields["method"]["const"] != _RECOMMENDED_TREND["method"]:
            return reference
        method = fields["method"] | {"default": _RECOMMENDED_TREND["method"]}
        pandemic = fields["pandemic"] | {
            "default": _RECOMMENDED_TREND["pandemic"],
            "description": "An excess of deaths in the pandemic's years, which fades. Null has none.",
        }
        return {
            "title": "RecommendedTrend",
            "type": "object",
            "properties": fields | {"method": method, "pandemic": pandemic},
            "additionalProperties": False,
        }

    return {"oneOf": [stated(one) for one in handler(source)["oneOf"]]}


TrendChanges = Annotated[
    TrendSettings,
    BeforeValidator(_over_recommended),
    GetPydanticSchema(get_pydantic_json_schema=_with_recommended_defaults),
]


class Projected(Named):
    """The recommended basis for a population: CBDX3 on its last 30 years with none left out, under the
    long-term trend with the pandemic's fading excess. Its fit and its projection are stored too."""

    method: Literal["projected"]
    """Names the method."""
    dataset_id: Id
    """A period dataset with deaths and exposures."""
    sex: Sex | None = None
    """The series to fit. Default: the dataset's only one."""
    fit: FitChanges = Field(default_factory=lambda: FitChanges.model_validate({}))
    """Settings as in POST /v1/fits. Only those that are named change."""
    trend: TrendChanges = Field(default_factory=dict, validate_default=True)
    """Settings as in a projection's trend. Only those that are named change."""
    projection: ProjectionChanges = Field(default_factory=lambda: ProjectionChanges.model_validate({}))
    """The other settings of POST /v1/projections. Only those that are named change."""
