"""A Parquet file as a sheet, so that its values meet the same rules as those of text and workbooks."""

from typing import Any

from lifetail.readers.source import Native, Sheet, Source

_ROWS_AT_ONCE = 16_384


def is_parquet(content: bytes) -> bool:
    """Text may begin with the same letters, but has no zero bytes. PARE marks an encrypted file."""
    return content.startswith((b"PAR1", b"PARE")) and b"\0" in content[:2000]


def read_parquet(source: Source, content: bytes, name: str | None) -> Sheet:
    """The columns' names are row 1."""
    import pyarrow as pa

    try:
        return Sheet(name, _rows(source, _opened(source, content)), "parquet")
    except (pa.ArrowException, OSError, UnicodeError, OverflowError):
        detail = "The Parquet file is damaged, cut short or encrypted. Write it again, or send CSV."
        raise source.refusal("broken_parquet", detail) from None


def _opened(source: Source, content: bytes) -> Any:
    """Judged by its footer, before anything is unpacked."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.BufferReader(content))
    for field in file.schema_arrow:
        if not _kind(field.type):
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
    shared = {chunk.path_in_schema for chunk in chunks if chunk.has_dictionary_page} - {
        chunk.path_in_schema for chunk in chunks if any("DELTA" in name for name in chunk.encodings)
    }
    return pq.ParquetFile(pa.BufferReader(content), metadata=footer, read_dictionary=sorted(shared))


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


def _rows(source: Source, file: Any) -> list[list[str]]:
    rows, size = [[_trimmed(name) for name in file.schema_arrow.names]], 0
    for batch in file.iter_batches(_ROWS_AT_ONCE, use_threads=False):
        columns = []
        for array in batch.columns:
            cells, codes = _cells(array)
            _limit_size(source, size := size + sum(map(len, cells.values())))
            columns.append(map(cells.__getitem__, codes))
        rows += map(list, zip(*columns, strict=True))
    for row in rows:
        while row and not row[-1]:
            row.pop()
    return rows


def _cells(array: Any) -> tuple[dict[int | None, str], list[int | None]]:
    """The text of each distinct value by its code, and each row's code."""
    import pyarrow as pa
    import pyarrow.compute as pc

    kind = _kind(array.type)
    if not pa.types.is_dictionary(array.type):
        array = _written(array, kind).dictionary_encode()
        used, texts = range(len(array.dictionary)), array.dictionary
    else:
        places = pc.unique(array.indices).drop_null()
        used, texts = places.to_pylist(), _written(array.dictionary.take(places), kind)
    convert = _number if kind == "number" else _trimmed
    cells: dict[int | None, str] = {
        code: convert(text or "") for code, text in zip(used, texts.to_pylist(), strict=True)
    }
    return {None: "", **cells}, array.indices.to_pylist()


def _written(values: Any, kind: str | None) -> Any:
    """Arrow writes the shortest digits that give a number back. A moment counts for its day in its own
    zone."""
    import pyarrow.compute as pc

    if kind == "moment":
        values = pc.local_timestamp(values).cast("date32", safe=False)
    return values.cast("string")


def _number(text: str) -> str:
    """Data frames write NaN for a blank. A whole decimal loses its zeros, since it may be a code."""
    whole, _, fraction = text.partition(".")
    return "" if text in ("", "nan", "-nan") else Native(text if fraction.strip("0") else whole)


def _trimmed(text: str) -> str:
    return text.replace("\0", "").strip()
