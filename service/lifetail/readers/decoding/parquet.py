"""A Parquet file as a sheet, so that its values meet the same rules as those of text and workbooks."""

from decimal import Decimal
from typing import Any

import numpy as np

from lifetail.readers.decoding.data_frames import period_frequency, period_text, range_index
from lifetail.readers.source import Moment, Native, Sheet, Source

_ROWS_AT_ONCE, _FEWEST_ROWS_AT_ONCE, _BYTES_AT_ONCE = 16_384, 256, 2**26
_DAY, _QUARTER_HOUR = 86_400, 900
_Coded = tuple[dict[int | None, str], list[int | None]]
"""The text of each distinct value by its code, and each row's code."""


def is_parquet(content: bytes) -> bool:
    """Text may begin with the same letters, but has no zero bytes. PARE marks an encrypted file."""
    return content.startswith((b"PAR1", b"PARE")) and b"\0" in content[:2000]


def read_parquet(source: Source, content: bytes, name: str | None) -> Sheet:
    """The columns' names are row 1."""
    import pyarrow as pa

    try:
        return Sheet(name, _rows(source, *_opened(source, content)), "parquet")
    except (pa.ArrowException, OSError, UnicodeError, OverflowError):
        detail = "The Parquet file is damaged, cut short or encrypted. Write it again, or send CSV."
        raise source.refusal("broken_parquet", detail) from None


def _opened(source: Source, content: bytes) -> tuple[Any, int]:
    """The file, and how many rows to unpack at once. It is judged by its footer, before any are."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(content))
    for field in file.schema_arrow:
        if not _kind(field.type) and not period_frequency(field):
            detail = (
                "The column holds lists, structures, times of day or raw bytes. Drop it, or write it as "
                "text, numbers, dates or flags."
            )
            raise source.refusal("unreadable_column", detail, column=field.name[:200])
    footer = file.metadata
    groups = [footer.row_group(number) for number in range(footer.num_row_groups)]
    chunks = [group.column(at) for group in groups for at in range(group.num_columns)]
    rows = sum(group.num_rows for group in groups)
    if not source.hints.where:
        source.settings.limit(source.row_limit, rows, "rows in a file", source.part)
    source.settings.limit("max_file_cells", rows * (footer.num_columns + 1), "cells in a file", source.part)
    _limit_size(source, sum(chunk.total_uncompressed_size for chunk in chunks))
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
    )
    return file, min(max(at_once, _FEWEST_ROWS_AT_ONCE), _ROWS_AT_ONCE)


def _has_dictionary(chunk: Any) -> bool:
    """Some writers leave the dictionary's page out of the footer."""
    return chunk.has_dictionary_page or any("DICTIONARY" in name for name in chunk.encodings)


def _limit_size(source: Source, size: int) -> None:
    source.settings.limit("max_unpacked_mb", size / 2**20, "a file's unpacked size in MiB", source.part)


def _kind(stored: Any) -> str | None:
    from pyarrow import types

    if types.is_dictionary(stored):
        return _kind(stored.value_type)
    tests = {
        "text": (types.is_string, types.is_large_string, types.is_string_view, types.is_null),
        "word": (types.is_boolean, types.is_date),
        "moment": (types.is_timestamp,),
        "number": (types.is_integer, types.is_floating, types.is_decimal),
    }
    return next((kind for kind, some in tests.items() if any(test(stored) for test in some)), None)


def _rows(source: Source, file: Any, at_once: int) -> list[list[str]]:
    schema = file.schema_arrow
    rows, size = [[_trimmed(name) for name in schema.names]], 0
    frequencies = list(map(period_frequency, schema))
    for batch in file.iter_batches(at_once, use_threads=False):
        columns = []
        for array, frequency in zip(batch.columns, frequencies, strict=True):
            cells, codes = _periods(array, frequency) if frequency else _cells(array)
            _limit_size(source, size := size + sum(map(len, cells.values())))
            columns.append(map(cells.__getitem__, codes))
        rows += map(list, zip(*columns, strict=True))
    # It goes last, as an index that pandas stores does, and so the other columns keep their letters.
    if index := range_index(schema, len(rows) - 1):
        name, values = index
        for row, text in zip(rows, [_trimmed(name), *map(Native, values)], strict=True):
            row.append(text)
    for row in rows:
        while row and not row[-1]:
            row.pop()
    return rows


def _cells(array: Any) -> _Coded:
    import pyarrow as pa
    import pyarrow.compute as pc

    kind = _kind(array.type)
    if kind == "moment":
        return _moments(array.dictionary_decode() if pa.types.is_dictionary(array.type) else array)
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
    """A moment counts for its day in its own zone. Only a time on the quarter hour can be a midnight in
    another zone, so all the other times of a day share one cell."""
    import pyarrow.compute as pc

    ticks = pc.local_timestamp(array).cast("int64")
    second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[array.type.unit]
    days, rest = np.divmod(np.from_dlpack(ticks.fill_null(0)), _DAY * second)
    seconds = np.where(rest % (_QUARTER_HOUR * second), 1, rest // second)
    distinct, codes = np.unique(days * _DAY + seconds, return_inverse=True)
    texts, times = (distinct // _DAY).astype("M8[D]").astype(str).tolist(), (distinct % _DAY).tolist()
    zoned = array.type.tz is not None
    cells = [Moment.of(text, time, zoned=zoned) for text, time in zip(texts, times, strict=True)]
    codes[np.from_dlpack(ticks.is_null().cast("int8")) > 0] = len(cells)
    return dict(enumerate([*cells, ""])), codes.tolist()


def _number(text: str, exact: int | None) -> str:
    """Data frames write NaN for a blank. A whole number is written as an integer, since it may be a code,
    but a float past `exact` has lost its last digits, and shows that by an exponent."""
    if text in ("", "nan", "-nan"):
        return ""
    if exact and ("e+" in text or (len(text) > 3 and text.isdigit())):
        value = Decimal(text)
        if abs(value) > exact:
            return Native(f"{value:e}")
        text = f"{value:f}"
    whole, _, fraction = text.partition(".")
    return Native(text if fraction.strip("0") else whole)


def _trimmed(text: str) -> str:
    return text.replace("\0", "").strip()
