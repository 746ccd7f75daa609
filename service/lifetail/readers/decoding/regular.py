"""Long text with no quotation marks and as many cells in every line, split by Arrow straight into columns."""

import csv
from typing import Any

import numpy as np

from lifetail.readers.decoding.columns import CodedRows, Column

FORMULA_GUARD = r"^'('* *[-=+@\t\r\n])"
"""The apostrophe that a CSV download puts before text that a spreadsheet would run, and what follows it."""
_WIDEST = 500


def split_regular(content: bytes, separator: str, padding: str, most_cells: int) -> CodedRows | None:
    """The rows that the csv module would give, trimmed. None for any other text, and for text that is to be
    refused. `content` is UTF-8."""
    width = content[:100_000].splitlines()[0].count(separator.encode()) + 1
    if b'"' in content or not 1 < width <= _WIDEST:
        return None
    columns = _columns(content, separator, padding, width)
    if not columns or len(columns[0].codes) * (width + 1) > most_cells:
        return None
    return CodedRows.of(columns)


def _columns(content: bytes, separator: str, padding: str, width: int) -> list[Column] | None:
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.csv as arrow_csv

    # Arrow's own pool would keep its memory from the rows that are built next.
    pool, names = pa.system_memory_pool(), list(map(str, range(width)))
    try:
        texts = arrow_csv.read_csv(
            pa.BufferReader(content),
            arrow_csv.ReadOptions(use_threads=False, column_names=names),
            arrow_csv.ParseOptions(delimiter=separator, quote_char=False, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
            memory_pool=pool,
        ).columns
    except pa.ArrowInvalid:
        return None
    columns: list[Column] = []
    while texts:
        coded: Any = pc.dictionary_encode(texts.pop(0).combine_chunks(pool), memory_pool=pool)
        cells, codes = coded.dictionary, _codes(coded)
        if pc.max(pc.binary_length(cells)).as_py() >= csv.field_size_limit():
            return None
        trimmed = pc.utf8_trim(cells, padding, memory_pool=pool)
        if pc.any(pc.starts_with(trimmed, "'")).as_py():
            trimmed = pc.replace_substring_regex(trimmed, FORMULA_GUARD, r"\1", memory_pool=pool)
        if not trimmed.equals(cells):
            coded = pc.dictionary_encode(trimmed, memory_pool=pool)
            cells, codes = coded.dictionary, _codes(coded)[codes]
        columns.append(Column("", cells.to_pylist(), codes))
    for used in (pool, pa.default_memory_pool()):
        used.release_unused()
    return columns


def _codes(coded: Any) -> Any:
    """The codes of a dictionary-encoded column as a NumPy array. Arrow's own conversion would import pandas,
    where that is installed."""
    return np.from_dlpack(coded.indices).astype(np.min_scalar_type(len(coded.dictionary)))
