"""Descriptions of a kind of resource. The API builds its routes from them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from hashlib import sha256
from typing import Annotated, Any, ClassVar, Literal, get_type_hints

from pydantic import AfterValidator, Field

from lifetail.readers.cells.units import BASES, check_units
from lifetail.readers.source import Hints, Source
from lifetail.resources.library import Context
from lifetail.resources.schema import Schema, Text
from lifetail.resources.titles import Subject, clipped, spoken
from lifetail.settings import Settings
from lifetail.store import rights
from lifetail.store.records import Draft, Record


@dataclass(frozen=True)
class View:
    """A GET route below a resource, described by its function's docstring. `path` is written out, so that a
    search finds it. One below /v1/bases also serves below /v1/projections and /v1/tables.

    `read(record, query, context)` returns plain data in the form of `response`, or a finished file.
    """

    path: str
    read: Callable[[Record, Any, Context], Mapping[str, Any] | bytes]
    response: type[Schema] | None = None
    needs: rights.Right = rights.WRITE
    names_persons: bool = False
    """Whether it lists some persons for a key that may read them, though it does not need that right."""
    sample_id: str | None = None
    """The id in its example, where its kind's sample lacks what it shows."""

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def query(self) -> type[Schema]:
        return get_type_hints(self.read)["query"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Kind:
    name: str
    """As stored, in the singular."""
    path: str
    """The URL path of its collection."""
    about: str
    """A sentence that heads its routes in Swagger UI."""
    title: Callable[[Subject], str] = lambda subject: ""
    """The title of one that was given no name. Left empty, the kind's name serves."""
    result: type[Schema]
    views: tuple[View, ...] = ()
    is_basis: bool = False
    """It then has a lock, and the readings, exports and charts of every basis."""
    lists_all_bases: bool = False
    """Its routes serve the bases of the other collections too."""
    sample: str | None = None
    """What follows `sample-` in its example id, if not its name."""
    singular: str | None = None
    """What one is called in a sentence, where its name is a plural."""
    distinct_titles: bool = False
    """Whether a default title gets a number when another request has it already."""

    @property
    def noun(self) -> str:
        return self.singular or spoken(self.name)

    @property
    def collection(self) -> str:
        return self.path.removeprefix("/v1/")

    @property
    def sample_id(self) -> str:
        """The id of the synthetic resource that its routes' examples name."""
        return f"sample-{self.sample or self.name.replace('_', '-')}"


class UploadedFile(Schema):
    part: str
    """The form part that held the file."""
    name: str
    """The file's name."""
    sha256: str | None = None
    """SHA-256 of its bytes as sent, in hexadecimal. Null if version 0.1.0 stored it."""
    title: str | None = None
    """XTbML's table name, or the text above a table by age. Null where there is none."""
    table_identity: str | None = None
    """XTbML's table identity. Null in other formats."""

    @classmethod
    def of(cls, source: Source) -> "UploadedFile":
        return cls(
            part=source.part,
            name=source.name,
            sha256=sha256(source.content).hexdigest(),
            title=clipped(source.title) or None,
            table_identity=clipped(source.table_identity) or None,
        )


def unit_field(roles: Mapping[str, Mapping[str, int]]) -> AfterValidator:
    return AfterValidator(lambda text: check_units(text, roles))


RateUnit = Annotated[Text | None, unit_field({"rates": BASES})]


class UploadFields(Schema):
    """The form fields that every upload takes."""

    row_limit: ClassVar[str] = "max_cells"

    name: Text | None = None
    """A name of your own, which becomes the title. Default: the file's name."""
    dry_run: bool = False
    """Answer with how the file would be read, and store nothing."""
    encoding: str | None = Field(None, pattern=r"^[A-Za-z0-9_-]{1,30}$")
    """Encoding of a text file, such as cp1250. Default: UTF-8 or UTF-16 if it is that, else Windows-1252."""
    decimal: Literal["point", "comma", ".", ","] | None = None
    """The decimal mark. Default: as the numbers themselves show."""
    columns: str | None = Field(None, max_length=2000, pattern=r"^[^\x00]*$")
    """Which column plays which part, by label or by letter, as in `age=Alter;deaths=D`. Default: as their
    labels say."""
    range: Text | None = None
    """The cells to read, with or without their header, as in `A5:F110` or `A5:F`. Default: all."""
    where: str | None = Field(None, max_length=2000, pattern=r"^[^\x00]*$")
    """Read only the rows with these values, as in `region=Wales;cause=All`. Default: all rows."""
    sex_codes: Text | None = None
    """What the codes in the sex column mean, as in `1=male;2=female;0=total`. Default: codes are refused."""

    def settings(self) -> dict[str, Any]:
        """What is recorded with the upload."""
        return self.model_dump(mode="json", exclude={"dry_run"})

    def sources(self, files: Mapping[str, tuple[str, bytes]], settings: Settings) -> dict[str, Source]:
        hints = Hints(**self.model_dump(include=set(Hints.__dataclass_fields__)))
        return {
            part: Source(part, name, content, hints, settings, self.row_limit)
            for part, (name, content) in files.items()
        }


def _no_inputs(request: Any, context: Context) -> dict[str, Any]:
    return {}


@dataclass(frozen=True, kw_only=True, eq=False)
class Upload(Kind):
    """A kind of resource that callers send, as files or as JSON. `from_files(fields, sources, settings)` and
    `from_json(body, settings)` give what is to be stored. Each also gets the `inputs`, by keyword."""

    body: type[Schema]
    from_json: Callable[..., Draft]
    parts: Mapping[str, str] = field(default_factory=dict)
    """File parts, with their descriptions. With none, it is sent as JSON alone."""
    fields: type[UploadFields] = UploadFields
    from_files: Callable[..., Draft] | None = None
    required_parts: tuple[str, ...] = field(default=())
    inputs: Callable[[Any, Context], dict[str, Any]] = _no_inputs
    """Opens the resources that a request rests on."""
    largest_json: int | None = None
    """In bytes, where that is less than for other requests."""

    def read(
        self, form: UploadFields, files: Mapping[str, tuple[str, bytes]], settings: Settings, **inputs: Any
    ) -> Draft:
        """Reads uploaded files into a draft, which records what files they were."""
        assert self.from_files
        sources = form.sources(files, settings)
        draft = self.from_files(form, sources, settings, **inputs)
        kept = [UploadedFile.of(source).model_dump() for source in sources.values()]
        return replace(draft, files=kept)
