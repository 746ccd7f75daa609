"""Files whose rows all share one long note, which is stored once: the memory that an upload takes."""

import io

import pyarrow as pa
import pyarrow.parquet as pq
import xlsxwriter

from benchmarks.timing import PeakMemory, served

HEADER = ["policy_id", "sex", "age", "annual_amount", "note"]
NOTE, MOST_MIB = "note " * 6400, 1024


def shared_note_workbook(rows, note=NOTE):
    """Synthetic policies in xlsx."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER)
        for number in range(1, rows + 1):
            sheet.write_row(number, 0, [number, "male", 70, 1000])
            sheet.write_string(number, 4, note)
    return buffer.getvalue()


def shared_note_parquet(rows, **options):
    note = pa.DictionaryArray.from_arrays([0] * rows, [NOTE])
    table = pa.table([range(rows), ["male"] * rows, [70] * rows, [1000] * rows, note], HEADER)
    buffer = io.BytesIO()
    pq.write_table(table, buffer, store_schema=False, **options)
    return buffer.getvalue()


def run():
    delta = {"use_dictionary": False, "column_encoding": {"note": "DELTA_BYTE_ARRAY"}}
    files = [
        ("xlsx of 16,000 rows", shared_note_workbook(16_000), 201),
        ("xlsx of 40,000 rows", shared_note_workbook(40_000), 413),
        ("Parquet of 40,000 rows, with a dictionary", shared_note_parquet(40_000), 201),
        ("Parquet of 40,000 rows, as deltas", shared_note_parquet(40_000, **delta), 201),
    ]
    with served() as server:
        for name, content, expected in files:
            with PeakMemory(server.descendants) as memory:
                status = server.client.submit("portfolios", file=content).status_code
            met = status == expected and memory.peak <= MOST_MIB
            work = f"{name}, all with one note of {len(NOTE):,} characters"
            yield work, f"{memory.peak:.0f} MiB, status {status}", f"{MOST_MIB} MiB, status {expected}", met
