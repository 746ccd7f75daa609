"""What the analyses that make a new dataset share."""

from lifetail.errors import InheritedWarning
from lifetail.observed.dataset import Dataset
from lifetail.resources.datasets import Derivation, draft_dataset
from lifetail.resources.library import Context
from lifetail.resources.schema import Id, Named, Schema, Text
from lifetail.store.records import Draft


class DerivingRequest(Named):
    dataset_id: Id
    """The parent dataset."""
    name: Text | None = None
    """A name for the new dataset too, and the title of both. Default: the parent's, with the method."""


class DerivedResult(Schema):
    dataset_id: str
    """The new dataset, which serves wherever an uploaded one does."""


def derive(request: DerivingRequest, data: Dataset, method: str, caution: str, context: Context) -> Draft:
    context.notices.append(InheritedWarning("derived_data", caution))
    parent = context.library.record(request.dataset_id, "dataset").result["name"] or request.dataset_id
    derivation = Derivation(parent_id=request.dataset_id, method=method, analysis_id=context.resource_id)
    name = request.name or f"{parent} ({method.replace('_', ' ')})"
    return draft_dataset(
        data, name, context.notices, request=request.model_dump(mode="json"), derived_from=derivation
    )
