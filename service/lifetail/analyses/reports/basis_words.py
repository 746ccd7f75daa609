"""The data and the method of any basis, and of all that it is made from."""

from collections.abc import Iterable, Iterator, Mapping
from typing import assert_never

from lifetail.analyses.bases.derived import BasisRequest
from lifetail.analyses.bases.opening import BASES
from lifetail.analyses.reports import projection_words
from lifetail.outputs.pages.page import Block, Heading, Table
from lifetail.outputs.pages.wording import counted, figure, listed, quoted, rate, sentences, span
from lifetail.resources.library import Library
from lifetail.store.records import Record

_MOST_DESCRIBED = 30


def basis_record(basis_id: str, library: Library) -> Record:
    return library.record(basis_id, *(stored.kind for stored in BASES))


def with_parts(basis_ids: Iterable[str], library: Library) -> list[Record]:
    """The records of these bases and of all that they are made from: each once, and before its own parts."""
    found: dict[str, Record] = {}

    def add(basis_id: str) -> None:
        if basis_id not in found:
            found[basis_id] = basis_record(basis_id, library)
            for part_id in found[basis_id].result.get("part_ids", ()):
                add(part_id)

    for basis_id in basis_ids:
        add(basis_id)
    return list(found.values())


def by_key(basis_ids: Mapping[str, str], library: Library) -> Table:
    rows = [(key, basis_record(one, library).title, one) for key, one in basis_ids.items()]
    return Table("Mortality bases", ("Lives", "Basis", "Id"), rows, "lll")


def _table_data(record: Record) -> str:
    files = listed(reading["file"] for reading in record.result["reading"])
    return (
        f"The table {quoted(record.title)} covers ages {span(record.result['ages'])}, and was "
        f"{f'read from {files}' if files else 'sent as rows'}."
    )


def _table_method(record: Record) -> str:
    result, request = record.result, record.request
    if not result["improvement_ages"]:
        in_time = (
            "They change over time as the table itself gives them."
            if result["valuation_years"]
            else "They are the same in every year, and no improvement is applied to them."
        )
    elif years := result["improvement_years"]:
        in_time = (
            f"They are for {result['base_year']}, and improve from then by a scale by age and year for "
            f"{span(years)}, whose last rates are held."
        )
    else:
        in_time = (
            f"They are for {result['base_year']}, and improve from then by a fixed yearly rate for each age."
        )
    return sentences(
        "The rates are taken from the table, and nothing is fitted.",
        in_time,
        request.get("converge_from")
        and f"After {request['converge_from']} the scale is replaced by rates that converge to the long-term "
        f"rates given by age ({request['long_term_rates']}).",
        result["select_period"]
        and f"Select rates apply for {counted(result['select_period'], 'year')} from selection.",
        f"The rates close at age {result['ages']['max']}. A table carries no measure of its own uncertainty.",
    )


def _study_data(record: Record, library: Library) -> str:
    study, key = library.record(record.request["study_id"], "study"), record.request.get("key")
    if not (row := next((row for row in study.result["rows"] if key in (None, row["key"])), None)):
        return f"The level of {quoted(record.title)} rests on a few lives in the study {quoted(study.title)}."
    return (
        f"The level of {quoted(record.title)} rests on the lives keyed {row['key']} in the study "
        f"{quoted(study.title)}: {counted(row['deaths'], 'death')} in {counted(row['exposure'], 'year')} of "
        f"exposure. By {study.request['weight']}, actual deaths were {figure(row['ratio'], '.1%')} of "
        "expected."
    )


def _derived_method(record: Record, library: Library) -> str:
    def title(basis_id: str) -> str:
        return quoted(basis_record(basis_id, library).title)

    recipe = BasisRequest.model_validate(record.request).root
    match recipe.method:
        case "projected":
            return (
                f"It has the rates of the projection {record.result['projection_id']}, which was made with "
                "it, and changes none of them."
            )
        case "rebased":
            return (
                f"The level comes from {title(recipe.table_id)}, taken as the rates of {recipe.base_year}. "
                "From that year, each age's death rate changes in the same proportion as in "
                f"{title(recipe.projection_id)}. Taking that trend for these lives is an assumption."
            )
        case "adjusted":
            ratios = sorted(recipe.hazard_ratios, key=lambda one: one.age)
            by_age = listed((f"{rate(one.ratio)} at age {one.age:g}" for one in ratios), len(ratios))
            factor = (
                f"{by_age}. The factor is interpolated on a log scale between those ages, and held beyond "
                "them"
                if len(ratios) > 1
                else f"{rate(ratios[0].ratio)} at every age"
            )
            return (
                f"The central death rates of {title(recipe.basis_id)} are multiplied by {factor}. It is "
                "taken as known."
            )
        case "blended":
            parts = listed(
                (f"{rate(part.weight)} of {title(part.basis_id)}" for part in recipe.parts), len(recipe.parts)
            )
            return (
                f"Each probability of death is a weighted mean: {parts}. The weights are the same at every "
                "age, so the mix does not shift as lives die."
            )
        case "spliced":
            *earlier, last = recipe.parts
            stretches = (f"{title(part.basis_id)} below age {part.until_age}" for part in earlier)
            return (
                f"The rates are those of {', then of '.join(stretches)}, and of {title(last.basis_id)} from "
                "that age on. They are not smoothed across a join. Only the last part closes: where an "
                "earlier one ends has no effect."
            )
        case "experience":
            factors = library.record(recipe.study_id, "study").request.get("factors", [])
            return sentences(
                f"The central death rates of {title(record.result['part_ids'][0])} are multiplied by the "
                "factor that the study fitted by age. It is weighted by credibility, and fades to 1 at age "
                "110. Each simulated future draws its own factor, so the spread includes uncertainty in "
                "the level.",
                factors
                and "The basis rates each life by its own factors: "
                f"{listed(map(quoted, factors), len(factors))}. A life that lacks one is taken as average in "
                "it. Uncertainty in their ratios counts as uncertainty in the level.",
            )
        case _:
            assert_never(recipe)


def data_of(bases: list[Record], library: Library) -> Iterator[Block]:
    for record in bases[:_MOST_DESCRIBED]:
        if record.kind == "projection":
            yield projection_words.data_of(record, library)
        elif record.kind == "table":
            yield _table_data(record)
        elif "study_id" in record.request:
            yield _study_data(record, library)


def method_of(bases: list[Record], library: Library) -> Iterator[Block]:
    """Describes the method of each basis. A paragraph that an earlier basis shares word for word is given
    once."""
    first_in: dict[str, str] = {}
    for record in bases[:_MOST_DESCRIBED]:
        yield Heading(f"Mortality: {record.title}", record.id)
        if record.kind != "projection":
            yield _table_method(record) if record.kind == "table" else _derived_method(record, library)
            continue
        shared: dict[str, list[str]] = {}
        for paragraph in projection_words.method_of(record, library):
            if paragraph in first_in:
                shared.setdefault(first_in[paragraph], []).append(paragraph.partition(".")[0].lower())
            else:
                first_in[paragraph] = f"{quoted(record.title)} ({record.id})"
                yield paragraph
        yield from (f"{listed(topics).capitalize()}: as for {title}." for title, topics in shared.items())
    if (others := len(bases) - _MOST_DESCRIBED) > 0:
        yield f"The settings of {counted(others, 'further basis', 'further bases')} are under Provenance."
