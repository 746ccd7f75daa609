"""A Parquet file as a sheet, so that its values meet the same rules as those of text and workbooks."""

from collections import Counter
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any
from uuid import UUID

import numpy as np

from lifetail.errors import InheritedWarning
from lifetail.readers.decoding.data_frames import period_frequency, period_text, range_index
from lifetail.readers.decoding.parts import partition_of
from lifetail.readers.source import NOT_READ, Moment, Native, Sheet, Source

_ROWS_AT_ONCE, _FEWEST_ROWS_AT_ONCE, _BYTES_AT_ONCE = 16_384, 256, 2**26
_DAY, _QUARTER_HOUR = 86_400, 900
_CALENDAR = np.array(["0001-01-01", "9999-12-31"], "M8[D]").astype(np.int64)
_Coded = tuple[dict[int | None, str], list[int | None]]
"""The text of each distinct value by its code, and each row's code."""


def is_parquet(content: bytes) -> bool:
    """Whether the content is Parquet. Text may begin with the same letters, but has no zero bytes. PARE marks
    an encrypted file."""
    return content.startswith((b"PAR1", b"PARE")) and b"\0" in content[:2000]


def read_parquet(source: Source, parts: Mapping[str, bytes], name: str | None) -> Sheet:
    """One table from its `parts`, by their paths. The columns' names are row 1."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        footers = {path: pq.read_metadata(pa.BufferReader(content)) for path, content in parts.items()}
        _limit_footers(source, footers)
        rows: list[list[str]] = []
        unread: dict[str, None] = {}
        size = 0
        # A part without rows need not have the columns.
        for path in [path for path in parts if footers[path].num_rows] or list(parts)[:1]:
            file, at_once = _opened(parts[path], footers[path])
            unread |= {field.name[:200]: None for field in file.schema_arrow if not _is_readable(field)}
            more, size = _rows(source, file, at_once, partition_of(path), size)
            rows += _aligned(source, more, rows[0], path) if rows else more
    except (pa.ArrowException, OSError, ValueError, OverflowError):
        detail = "The Parquet file is damaged, cut short or encrypted. Write it again, or send CSV."
        raise source.refusal("broken_parquet", detail) from None
    for row in rows:
        while row and not row[-1]:
            row.pop()
    message = (
        f"Columns of {source.name} that hold lists, structures, times of day or raw bytes were not read: "
        f"{', '.join(map(repr, list(unread)[:10]))}. If they belong to the data, write them as text, "
        "numbers, dates or flags."
    )
    return Sheet(
        name, rows, "parquet", notices=(InheritedWarning("columns_not_read", message),) if unread else ()
    )


def _aligned(source: Source, rows: list[list[str]], header: list[str], path: str) -> list[list[str]]:
    """A later part's records, in the first part's order of columns. A column that a part lacks is not taken
    as blank, since a blank term has a default."""
    if rows[0] == header:
        return rows[1:]
    if odd := set(rows[0]) ^ set(header) or {name for name, n in Counter(rows[0] + header).items() if n > 2}:
        detail = (
            f"The part {path[:200]!r} and the first differ in the column {min(odd)[:200]!r}. Write every "
            "part with the same columns, or the table as one file."
        )
        raise source.refusal("bad_parts", detail)
    places = list(map({name: at for at, name in enumerate(rows[0])}.__getitem__, header))
    return [[row[at] for at in places] for row in rows[1:]]


def _groups(footer: Any) -> list[Any]:
    return [footer.row_group(number) for number in range(footer.num_row_groups)]


def _chunks(footer: Any) -> list[Any]:
    return [group.column(at) for group in _groups(footer) for at in range(group.num_columns)]


def _limit_footers(source: Source, footers: Mapping[str, Any]) -> None:
    """Applies the limits on size to all the parts together, from their footers, before any is unpacked."""
    rows = {path: sum(group.num_rows for group in _groups(footer)) for path, footer in footers.items()}
    cells = sum(rows[path] * (one.num_columns + len(partition_of(path)) + 1) for path, one in footers.items())
    if not source.hints.where:
        source.settings.limit(source.row_limit, sum(rows.values()), "rows in a file", source.part)
    source.settings.limit("max_file_cells", cells, "cells in a file", source.part)
    _limit_size(
        source, sum(chunk.total_uncompressed_size for one in footers.values() for chunk in _chunks(one))
    )


def _opened(content: bytes, footer: Any) -> tuple[Any, int]:
    """The file, and how many rows to unpack at once."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    chunks = _chunks(footer)
    # A long text that is stored once must not be copied out for every row.
    shared = {chunk.path_in_schema for chunk in chunks if _has_dictionary(chunk)} - {
        chunk.path_in_schema for chunk in chunks if any("DELTA" in name for name in chunk.encodings)
    }
    # Text that is stored as changes to the row before is copied out, and may be as long as its whole chunk.
    longest = {
        chunk.path_in_schema: chunk.total_uncompressed_size
        for chunk in sorted(chunks, key=lambda chunk: chunk.total_uncompressed_size)
        if chunk.physical_type == "BYTE_ARRAY"
        and chunk.path_in_schema not in shared
        and (_has_dictionary(chunk) or "DELTA_BYTE_ARRAY" in chunk.encodings)
    }
    at_once = _BYTES_AT_ONCE // max(sum(longest.values()), 1)
    # In nanoseconds, Spark's timestamps would wrap round outside the years 1677 to 2262.
    file = pq.ParquetFile(
        pa.BufferReader(content),
        metadata=footer,
        read_dictionary=sorted(shared),
        coerce_int96_timestamp_unit="ms",
        arrow_extensions_enabled=True,
    )
    return file, min(max(at_once, _FEWEST_ROWS_AT_ONCE), _ROWS_AT_ONCE)


def _has_dictionary(chunk: Any) -> bool:
    """Whether a chunk of a column uses a dictionary. Some writers leave the dictionary's page out of the
    footer."""
    return chunk.has_dictionary_page or any("DICTIONARY" in name for name in chunk.encodings)


def _limit_size(source: Source, size: int) -> None:
    source.settings.limit("max_unpacked_mb", size / 2**20, "a file's unpacked size in MiB", source.part)


def _is_readable(field: Any) -> bool:
    return bool(_kind(field.type) or period_frequency(field))


def _kind(stored: Any) -> str | None:
    from pyarrow import types

    if types.is_dictionary(stored):
        return _kind(stored.value_type)
    if extension := getattr(stored, "extension_name", None):
        return {"arrow.uuid": "uuid", "arrow.json": "text"}.get(extension)
    tests = {
        "text": (
            types.is_string,
            types.is_large_string,
            types.is_string_view,
            types.is_null,
            types.is_boolean,
        ),
        "moment": (types.is_timestamp, types.is_date),
        "number": (types.is_integer, types.is_floating, types.is_decimal),
    }
    return next((kind for kind, some in tests.items() if any(test(stored) for test in some)), None)


def _rows(
    source: Source, file: Any, at_once: int, partition: dict[str, str], size: int
) -> tuple[list[list[str]], int]:
    """One part's rows, and the `size` of all the text so far. Unreadable columns are never unpacked."""
    schema = file.schema_arrow
    partition = {name: text for name, text in partition.items() if name not in schema.names}
    rows = [[_trimmed(name) for name in (*schema.names, *partition)]]
    readable = [field.name for field in schema if _is_readable(field)]
    for batch in file.iter_batches(
        at_once, columns=readable if len(readable) < len(schema) else None, use_threads=False
    ):
        if batch.schema.names != readable:
            raise ValueError("Columns share a name.")
        arrays = iter(batch.columns)
        columns: list[Iterable[str]] = []
        for field in schema:
            if not _is_readable(field):
                columns.append([NOT_READ] * batch.num_rows)
                continue
            frequency = period_frequency(field)
            cells, codes = _periods(next(arrays), frequency) if frequency else _cells(next(arrays))
            _limit_size(source, size := size + sum(map(len, cells.values())))
            columns.append(map(cells.__getitem__, codes))
        columns += ([text] * batch.num_rows for text in partition.values())
        rows += map(list, zip(*columns, strict=True))
    # It goes last, as an index that pandas stores does, and so the other columns keep their letters.
    if index := range_index(schema, len(rows) - 1):
        name, values = index
        for row, text in zip(rows, [_trimmed(name), *map(Native, values)], strict=True):
            row.append(text)
    return rows, size


def _cells(array: Any) -> _Coded:
    import pyarrow as pa
    import pyarrow.compute as pc

    kind = _kind(array.type)
    if kind == "moment":
        return _moments(array.dictionary_decode() if pa.types.is_dictionary(array.type) else array)
    array = getattr(array, "storage", array)
    if kind == "uuid":
        ids = array.to_pylist()
        return {one: str(UUID(bytes=one)) if one else "" for one in ids}, ids
    # Arrow writes the shortest digits that give a number back.
    if not pa.types.is_dictionary(array.type):
        stored, array = array.type, array.cast("string").dictionary_encode()
        used, texts = range(len(array.dictionary)), array.dictionary
    else:
        stored, places = array.type.value_type, pc.unique(array.indices).drop_null()
        used, texts = places.to_pylist(), array.dictionary.take(places).cast("string")
    exact = 2 ** {16: 11, 32: 24, 64: 53}[stored.bit_width] if pa.types.is_floating(stored) else None
    cells: dict[int | None, str] = {
        code: _number(text or "", exact) if kind == "number" else _trimmed(text or "")
        for code, text in zip(used, texts.to_pylist(), strict=True)
    }
    return {None: "", **cells}, array.indices.to_pylist()


def _periods(array: Any, frequency: str) -> _Coded:
    counts = getattr(array, "storage", array).to_pylist()
    return {count: "" if count is None else period_text(count, frequency) for count in set(counts)}, counts


def _moments(array: Any) -> _Coded:
    """A column of timestamps as cells, each for its day in its own zone. Only a time on the quarter hour can
    be a midnight in another zone, so all the other times of a day share one cell."""
    import pyarrow as pa
    import pyarrow.compute as pc

    stored: Any
    seconds: Any
    if pa.types.is_date(array.type):
        stored = np.from_dlpack(array.cast("date32").cast("int32").fill_null(0))
        days, seconds, zoned = stored.astype(np.int64), 0, False
    else:
        stored = np.from_dlpack(array.cast("int64").fill_null(0))
        ticks, zoned = pc.local_timestamp(array).cast("int64"), array.type.tz is not None
        second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[array.type.unit]
        days, rest = np.divmod(np.from_dlpack(ticks.fill_null(0)), _DAY * second)
        seconds = np.where(rest % (_QUARTER_HOUR * second), 1, rest // second)
    # A change of zone or of calendar can push the placeholders 0001-01-01 and 9999-12-31 over the edge.
    within = days.clip(*_CALENDAR)
    days = np.where(abs(days - within) <= 3, within, days)
    distinct, codes = np.unique(days * _DAY + seconds, return_inverse=True)
    texts, times = (distinct // _DAY).astype("M8[D]").astype(str).tolist(), (distinct % _DAY).tolist()
    cells = [Moment.of(text, time, zoned=zoned) for text, time in zip(texts, times, strict=True)]
    # DuckDB stores infinity as the largest integer.
    most = np.iinfo(stored.dtype).max
    others = {
        "infinity": stored == most,
        "-infinity": stored <= -most,
        "": np.from_dlpack(array.is_null().cast("int8")) > 0,
    }
    for code, rows in enumerate(others.values(), len(cells)):
        codes[rows] = code
    return dict(enumerate([*cells, *others])), codes.tolist()


def _number(text: str, exact: int | None) -> str:
    """A number as a cell. Data frames write NaN for a blank. A whole number is written as an integer, since
    it may be a code, but a float past `exact` has lost its last digits, and shows that by an exponent."""
    if text in ("", "nan", "-nan"):
        return ""
    if exact and ("e+" in text or (len(text) > 3 and text.isdigit())):
        value = Decimal(text)
        if abs(value) > exact:
            return Native(f"{value:e}")
        text = f"{value:f}"
    elif "E" in text:
        # Arrow writes a small decimal with an exponent, and so a zero as 0E-10.
        text = f"{Decimal(text):f}"
    whole, _, fraction = text.partition(".")
    return Native(text if fraction.strip("0") else whole)


def _trimmed(text: str) -> str:
    return text.replace("\0", "").strip()
