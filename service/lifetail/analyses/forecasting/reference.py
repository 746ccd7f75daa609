"""Opening the reference dataset of a model that has one."""

from collections.abc import Sequence

from lifetail.errors import Invalid
from lifetail.models.family import MODELS
from lifetail.models.reference import unsuited, with_reference
from lifetail.models.sample import Sample
from lifetail.observed.dataset import Dataset, Sex
from lifetail.resources.datasets import DATASET
from lifetail.resources.library import Context


def open_reference(
    models: Sequence[str], dataset_id: str | None, context: Context, within: str = ""
) -> Dataset | None:
    """Opens the reference dataset, which must be named if, and only if, one of `models` needs it. `within`
    starts the field's path."""
    field = f"{within}reference_dataset_id"
    needing = [name for name in models if MODELS[name].has_reference]
    if needing and dataset_id is None:
        detail = (
            f"{needing[0]} follows the trend of a larger population. Upload its deaths and exposures, and "
            "set reference_dataset_id."
        )
        raise Invalid("reference_needed", detail, field=field)
    if dataset_id is None:
        return None
    if not needing:
        detail = f"{models[0]} has no reference population. Remove reference_dataset_id, or choose li_lee."
        raise Invalid("reference_unused", detail, field=field)
    return context.open(dataset_id, DATASET, field=field)


def with_reference_dataset(sample: Sample, sex: Sex, dataset_id: str | None, context: Context) -> Sample:
    """The sample with the same cells of its reference, if its model has one."""
    specification = sample.specification
    if (data := open_reference([specification.model], dataset_id, context)) is None:
        return sample
    if specification.link != "log":
        detail = f"{specification.model} adds two populations' terms in ln m. Set link to log."
        raise Invalid("link_unsuited", detail, field="link")
    if sex not in data.sexes:
        raise unsuited(f"It holds {', '.join(data.sexes)}, and not {sex}. Fit a sex that both datasets hold.")
    try:
        data.require_periods("A reference")
        series = data.series(sex, specification.ages)
        data.require_counts("A reference")
    except Invalid as refusal:
        raise unsuited(refusal.detail) from None
    return with_reference(sample, series)
