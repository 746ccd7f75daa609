"""The one registry that opens a stored basis of any kind."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field, TypeAdapter

from lifetail.analyses.forecasting.stored_projection import PROJECTION
from lifetail.analyses.studies.stored_study import STUDY
from lifetail.bases.basis import Basis, without_closing
from lifetail.bases.derived import StudyLevel
from lifetail.bases.recipes import AnyRecipe
from lifetail.bases.table import TableBasis
from lifetail.errors import Invalid, Notice, inherited
from lifetail.observed.dataset import Sex
from lifetail.resources.library import Context, Library, Stored
from lifetail.resources.stored_tables import TABLE, cautions_of_year
from lifetail.store.records import Arrays, Record

_RECIPE: TypeAdapter[AnyRecipe] = TypeAdapter(Annotated[AnyRecipe, Field(discriminator="method")])
_EXTRAPOLATED = Notice(
    "younger_than_fit",
    "The rates below the fit's ages are carried down from its youngest age, and rest on no data.",
)
_ONE_PATH = Notice(
    "one_path",
    "A price on this table is neither the projection's price, which uses mean survival, nor a quantile of "
    "it.",
)
_ULTIMATE_ONLY = Notice(
    "ultimate_rates_only", "The basis has select rates too. This table holds the ultimate ones."
)


@dataclass
class StoredSources:
    """Opens what a recipe names, and notes the ids of its parts."""

    context: Context
    part_ids: list[str] = field(default_factory=list)

    def basis(self, basis_id: str, field: str, year: int | None = None, *, closes: bool = True) -> Basis:
        notices, known = self.context.notices, len(self.context.notices)
        basis = self.context.open(basis_id, *BASES, field=field)
        if not closes:
            notices[known:] = without_closing(notices[known:])
        self.part_ids.append(basis_id)
        if year and isinstance(basis, TableBasis):
            self.context.notices += cautions_of_year(self.context.library.record(basis_id, "table"), year)
        return basis

    def level(self, study_id: str, key: str | None) -> StudyLevel:
        study = self.context.open(study_id, STUDY, field="study_id")
        return study.levels[study.key_named(key)]


def is_projection(record: Record) -> bool:
    """Whether the basis has one projection's rates, unchanged."""
    return record.kind == "projection" or record.request.get("method") == "projected"


def as_projection(record: Record, library: Library) -> Record:
    """The projection of a basis of the method projected. Any other basis is given back."""
    made = record.result.get("projection_id")
    return library.record(made, "projection") if made else record


def _decode(record: Record, arrays: Arrays, library: Library) -> Basis:
    if is_projection(record):
        return library.open(arrays["projection_id"].item(), PROJECTION).value
    basis = _RECIPE.validate_python(record.request).build(StoredSources(Context(library)))
    basis.notices, basis.sex = inherited(record.warnings), library.record(record.id, "basis").result["sex"]
    return basis


BASES: tuple[Stored[Basis], ...] = (PROJECTION, TABLE, Stored("basis", _decode))


def sex_of(basis_id: str, library: Library) -> Sex | None:
    """The sex of a basis's lives. None where a table's file does not say."""
    return library.open(basis_id, *BASES).value.sex


def open_by_key(ids: Mapping[str, str], needed: Sequence[str], context: Context) -> dict[str, Basis]:
    """A request's `bases`, checked against the keys that its lives have."""
    bases = {key: context.open(basis_id, *BASES, field=f"bases.{key}") for key, basis_id in ids.items()}
    if absent := [key for key in needed if key not in bases]:
        detail = f"The lives need a basis for {', '.join(map(repr, absent[:10]))}. Add it to bases."
        raise Invalid("basis_needed", detail, field="bases")
    return bases


def usual_year(record: Record, basis: Basis) -> int:
    """The year in which a reading starts by default. Rates that are the same in every year are dated when
    stored."""
    return basis.usual_year or record.created_at.year


def age_warnings(basis: Basis, age: int) -> list[Notice]:
    """The warning for a reading or a chart that starts below the basis's stated ages, if this one does."""
    return [_EXTRAPOLATED] * (age < basis.ages.min)


def export_warnings(record: Record, basis: Basis, first_age: int) -> list[Notice]:
    """The warnings for one path of the basis that is exported as a table or a scale."""
    lost = [_ONE_PATH] * bool(basis.trials) + [_ULTIMATE_ONLY] * bool(basis.select_period)
    return [*record.warnings, *age_warnings(basis, first_age), *lost]
