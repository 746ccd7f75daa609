"""Opening a file: any gzip or zip around it, and the choice among its sheets."""

import gzip
import io
import re
import zipfile
from collections.abc import Callable
from functools import cache, partial

from lifetail.errors import InheritedWarning, Invalid
from lifetail.readers.cells.numbers import holds_numbers
from lifetail.readers.decoding.merged import warn_of_merged_numbers
from lifetail.readers.decoding.parquet import is_parquet, read_parquet
from lifetail.readers.decoding.parts import MARKER, tables_in_parts
from lifetail.readers.decoding.selection import selected
from lifetail.readers.decoding.text import split_text
from lifetail.readers.decoding.workbooks import Workbook
from lifetail.readers.source import BROKEN_ARCHIVE, Sheet, Source
from lifetail.spelling import suggestion

_OLE = b"\xd0\xcf\x11\xe0"
_DEEPEST = 3
_ROWS_LOOKED_AT = 200


def members(source: Source) -> dict[str | None, bytes]:
    """The files inside any gzip or zip. A lone file has no name."""
    try:
        return _unpack(source, source.content, _DEEPEST)
    except BROKEN_ARCHIVE:
        raise source.refusal(
            "broken_archive", "The archive is damaged or has a password. Save it again."
        ) from None


def _unpack(source: Source, content: bytes, depth: int) -> dict[str | None, bytes]:
    def limit(size: int) -> None:
        source.settings.limit("max_unpacked_mb", size / 2**20, "a file's unpacked size in MiB", source.part)

    if content.startswith((b"\x1f\x8b", b"PK\x03\x04")) and depth == 0:
        raise source.refusal("broken_archive", "The archives are nested too deeply. Unpack the file first.")
    if content.startswith(b"\x1f\x8b"):
        with gzip.open(io.BytesIO(content)) as stream:
            size = 0
            while block := stream.read(2**20):
                limit(size := size + len(block))
        return _unpack(source, gzip.decompress(content), depth - 1)
    if not content.startswith(b"PK\x03\x04"):
        return {None: content}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never yields more than the size that an entry declares.
        limit(sum(entry.file_size for entry in archive.infolist()))
        if {"[Content_Types].xml", "content.xml", "xl/workbook.xml"} & set(archive.namelist()):
            return {None: content}
        hidden = re.compile(r"(^|/)(\.|__MACOSX)|/$")
        found: dict[str | None, bytes] = {}
        for name in (name for name in archive.namelist() if not hidden.search(name)):
            with archive.open(name) as member:
                inner = _unpack(source, member.read(archive.getinfo(name).file_size), depth - 1)
            found |= {f"{name}/{key}" if key else name: value for key, value in inner.items()}
            limit(sum(map(len, found.values())))
    if len(found) != 1:
        return found
    [(lone, content)] = found.items()
    source.member = lone or ""
    return {None: content}


def sheets(source: Source, wanted: str | None = None) -> dict[str | None, Callable[[], Sheet]]:
    """Each sheet or archive member by name, to be read when it is asked for. The parts of a table are one
    sheet, unless one of them is `wanted`."""
    found: dict[str | None, Callable[[], Sheet]] = {}
    files = members(source)
    tables = tables_in_parts(source, {path: is_parquet(content) for path, content in files.items() if path})
    for root, paths in tables.items():
        if not any(_is_called(path, wanted) for path in paths):
            found[root] = cache(
                partial(read_parquet, source, {path: files.pop(path) for path in paths}, root)
            )
        elif len(paths) > 1:
            message = f"Only one of the {len(paths):,} parts of {root!r} was read. Name {root!r} to read all."
            source.notices.append(InheritedWarning("sheets_left_out", message))
    for member, content in files.items():
        if tables and MARKER.search(member or ""):
            continue
        if content.startswith((b"PK\x03\x04", _OLE)):
            book = Workbook(source, content)
            for title in book.titles:
                name = f"{member}/{title}" if member else title
                found[name] = cache(partial(book.sheet, title, name))
        elif is_parquet(content):
            found[member] = cache(partial(read_parquet, source, {member or source.member: content}, member))
        else:
            found[member] = cache(partial(split_text, source, content, member))
    if not found:
        raise source.refusal("no_table", "The file is empty. Send one that holds a table.")
    return found


def choose_sheet(
    source: Source,
    wanted: str | None,
    field: str,
    holds_table: Callable[[Sheet], object],
    *,
    spreads: bool = False,
    alone: bool = False,
    may_hold: Callable[[Sheet], object] | None = None,
) -> Sheet:
    """The sheet named by `field`, or else the only one that holds a table, or else that `may_hold` one.
    Merged numbers are warned of, unless the caller `spreads` them. If the table should be `alone` in
    its file, so are numbers on other sheets, unless the sheet was named."""
    found, asked = sheets(source, wanted), source.hints

    def load(name: str | None) -> Sheet:
        return selected(source, found[name](), asked)

    names = ", ".join(repr(name) for name in found if name)
    matches: list[str | None]
    if wanted is not None:
        matches = [name for name in found if _is_called(name, wanted)]
        if not matches:
            remedy = f"Set {field} to one of {names}." if names else f"It has no sheets: remove {field}."
            remedy += suggestion(wanted, filter(None, found))
            raise source.refusal("unknown_sheet", f"There is no sheet {wanted!r}. {remedy}", field=field)
    else:
        matches = (
            list(found)
            if len(found) == 1
            else [name for name in found if _holds(partial(load, name), holds_table)]
        )
        if not matches and may_hold:
            matches = [name for name in found if _holds(partial(load, name), may_hold)]
        if len(matches) > 1:
            detail = f"Several sheets hold a table: {', '.join(map(repr, matches))}. Name one in {field}."
            raise source.refusal("sheet_needed", detail, field=field, choices=matches)
    sheet = load((matches or list(found))[0])
    source.use(sheet)
    if not spreads:
        warn_of_merged_numbers(source, sheet)
    source.reading.left_out += [f"sheet {name!r}" for name in found if name != sheet.name]
    if alone and wanted is None:
        others = (name for name in found if name != sheet.name)
        if unread := [name for name in others if _holds(found[name], _has_numbers)]:
            message = (
                f"Only {sheet.name!r} was read, and there are numbers in {', '.join(map(repr, unread[:10]))} "
                f"too. If they belong to the data, move them there. If not, name the sheet in {field}."
            )
            source.notices.append(InheritedWarning("sheets_left_out", message))
    return sheet


def _is_called(name: str | None, wanted: str | None) -> bool:
    return bool(name and wanted and name.strip().casefold() == wanted.strip().casefold())


def _has_numbers(sheet: Sheet) -> bool:
    return any(map(holds_numbers, sheet.rows[:_ROWS_LOOKED_AT]))


def _holds(load: Callable[[], Sheet], holds_table: Callable[[Sheet], object]) -> bool:
    try:
        return bool(holds_table(load()))
    except Invalid as refusal:
        if refusal.code != "no_table":
            raise
        return False
