"""One table that Spark, DuckDB, Dask or Arrow wrote as a folder of Parquet files, its parts."""

import re
from collections import defaultdict
from collections.abc import Mapping
from urllib.parse import unquote

from lifetail.readers.source import Native, Source

MARKER = re.compile(r"(^|/)_(SUCCESS|(common_)?metadata|(started|committed)_\w+)$")
"""The files that a writer leaves beside the parts."""
_PART = re.compile(r"(part[-.]\d+|data_\d{1,3}\b|[0-9a-f]{32}\b|0\d{5}_\d|0\d{7}\b)")
_UNSETTLED = re.compile(r"(^|/)(_delta_log|_temporary)/|\.metadata\.json$")
_NULL = ("__HIVE_DEFAULT_PARTITION__", "NULL")
_MOST_PARTS = 10_000


def partition_of(path: str) -> dict[str, str]:
    """The columns that a part's folders stand for, as in year=2020/sex=F."""
    pairs = (map(unquote, folder.split("=", 1)) for folder in path.split("/")[:-1] if "=" in folder)
    return {
        name: "" if text in _NULL else Native(text) if re.fullmatch(r"-?\d+\.\d+", text) else text.strip()
        for name, text in pairs
    }


def tables_in_parts(source: Source, is_parquet: Mapping[str, bool]) -> dict[str, list[str]]:
    """The paths of each table's parts, by its folder. Files with names of their own, such as deaths.parquet,
    are no parts."""
    folders_of_parts: dict[str, list[str]] = defaultdict(list)
    for path in is_parquet:
        *folders, file = path.split("/")
        root = "/".join(folder for folder in folders if "=" not in folder)
        in_table = partition_of(path) or f"{root}/_SUCCESS".lstrip("/") in is_parquet
        if _PART.match(file) or (in_table and (is_parquet[path] or file.endswith(".parquet"))):
            folders_of_parts[root or "parts"] += [path] * (not MARKER.search(path))
    # A damaged part stays in its table, which is then refused.
    tables = {root: paths for root, paths in folders_of_parts.items() if any(map(is_parquet.get, paths))}
    if any(len(paths) > _MOST_PARTS for paths in tables.values()):
        detail = f"A table may have at most {_MOST_PARTS:,} parts. Write it as one file."
        raise source.refusal("bad_parts", detail)
    if tables and any(map(_UNSETTLED.search, is_parquet)):
        detail = (
            "The folder is a Delta or Iceberg table, or an unfinished write, so its parts may be out of date "
            "or incomplete. Write the table to a new folder as plain Parquet."
        )
        raise source.refusal("bad_parts", detail)
    return {root: sorted(paths, key=_in_number_order) for root, paths in tables.items()}


def _in_number_order(path: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(10), path)
