"""POST /v1/bases: a basis projected from a dataset, or derived from stored ones by a recipe."""

from typing import Annotated

from pydantic import Field, RootModel

from lifetail.analyses.base import Analysis, Outcome
from lifetail.analyses.bases.opening import StoredSources, sex_of
from lifetail.analyses.bases.projected import prepare_projected, run_projected, title_projected
from lifetail.analyses.bases.projected_request import Projected
from lifetail.analyses.bases.result import BasisResult
from lifetail.bases.basis import comparability_warnings
from lifetail.bases.derived import Recipe
from lifetail.bases.recipes import AnyRecipe
from lifetail.errors import InheritedWarning
from lifetail.observed.dataset import Sex
from lifetail.resources.library import Context
from lifetail.resources.schema import example
from lifetail.resources.titles import Subject, listed, spoken


class BasisRequest(RootModel[Annotated[Projected | AnyRecipe, Field(discriminator="method")]]):
    """Make the recommended basis from a dataset, or derive one from others.

    A derived basis keeps its parts' trials and warnings. Either serves wherever a projection or a table does.
    """

    model_config = example({"method": "projected", "dataset_id": "sample-dataset", "sex": "male"})


def _sex(recipe: Recipe, part_ids: list[str], context: Context) -> Sex | None:
    sexes = [sex_of(part_id, context.library) for part_id in part_ids]
    known = list(dict.fromkeys(filter(None, sexes)))
    opposite, whole_and_part = {"female", "male"} <= set(known), "total" in known and len(known) > 1
    if whole_and_part if recipe.mixes_sexes else opposite:
        message = f"The parts hold {' and '.join(known)} mortality. Check that the right ones were named."
        context.notices.append(InheritedWarning("parts_of_other_sex", message))
    if recipe.mixes_sexes and len(set(sexes)) > 1:
        return None if None in sexes else "total"
    return next(iter(known), None)


def _derive(recipe: Recipe, context: Context) -> BasisResult:
    basis = recipe.build(sources := StoredSources(context))
    context.notices += [*basis.notices, *comparability_warnings(basis.parts)]
    return BasisResult(
        part_ids=sources.part_ids,
        sex=_sex(recipe, sources.part_ids, context),
        ages=basis.ages,
        youngest_age=basis.youngest,
        valuation_years=basis.valuation_years,
        select_period=basis.select_period,
        trials=basis.trials,
    )


def _prepare(request: BasisRequest, context: Context) -> BasisRequest:
    if isinstance(request.root, Projected):
        return BasisRequest(prepare_projected(request.root, context))
    _derive(request.root, context)
    return request


def _run(request: BasisRequest, context: Context) -> Outcome:
    if isinstance(request.root, Projected):
        return run_projected(request.root, context)
    return Outcome(_derive(request.root, context), arrays={})


def _title(subject: Subject) -> str:
    request = subject.request
    match request["method"]:
        case "projected":
            return title_projected(subject)
        case "rebased":
            table, projection = subject.input("table_id", 70), subject.input("projection_id", 100)
            return f"{table}, improved from {request['base_year']} as {projection}"
        case "blended":
            weights = "/".join(f"{100 * part['weight']:.3g}" for part in request["parts"])
            return (
                f"Blend {weights} of {subject.inputs((part['basis_id'] for part in request['parts']), 160)}"
            )
        case "spliced":
            parts = request["parts"]
            joins = ", ".join(str(part["until_age"]) for part in parts[:-1])
            return f"Splice at {joins} of {subject.inputs((part['basis_id'] for part in parts), 160)}"
        case "experience":
            return listed(f"Experience of {subject.input('study_id', 160)}", request["key"])
    return f"{subject.input('basis_id', 180)}, {spoken(request['method'])}"


DERIVED_BASES = Analysis(
    name="basis",
    path="/v1/bases",
    title=_title,
    about="All that can be priced on: projections, tables, and the bases that you make here.",
    request=BasisRequest,
    result=BasisResult,
    prepare=_prepare,
    run=_run,
    is_basis=True,
    lists_all_bases=True,
)
