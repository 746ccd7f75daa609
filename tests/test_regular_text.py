"""Long regular text is split by Arrow, and must be read just as the csv module reads it."""

import random
import re
from pathlib import Path

import pytest

from lifetail.errors import Invalid
from lifetail.readers.decoding import text
from lifetail.readers.decoding.columns import CodedRows, cells_at, columns_of
from lifetail.readers.people.rows import body_rows
from lifetail.readers.source import Hints, Source
from lifetail.resources.portfolio_schema import PortfolioFields
from lifetail.resources.portfolios import PORTFOLIOS
from lifetail.settings import Settings
from lifetail.store.records import unpack

HEADER = ["policy_id", "sex", "age", "annual_amount"]
CELLS = [
    "",
    "",
    " ",
    "7",
    " 7 ",
    "7.0",
    "NA",
    "null",
    "male",
    "male\xa0",
    "\ufeffé",
    "Total",
    "a\\b",
    "sex",
    "\x85",
    "\x1a",
]


def both_ways(monkeypatch, content):
    for longest in (0, len(content) * 4):
        monkeypatch.setattr(text, "_LONG_TEXT", longest)
        source = Source("file", "a.csv", content, Hints(), Settings(), "max_policies")
        yield source, text.split_text(source, content, None)


def reading(source, sheet):
    places = {name: at for at, name in enumerate(HEADER)}
    numbers, rows, ragged, *_ = body_rows(source, sheet, 0, places)
    found = [list(sheet.rows), numbers, list(rows), ragged, source.notices, source.reading]
    for _ in range(2):
        found += [
            (one.label, one.cells, one.codes.tolist()) for one in columns_of(HEADER, rows, places).values()
        ]
        found += [rows[0], rows[-1], list(cells_at(rows, 3))]
        rows = rows[1:]
    return found


@pytest.mark.parametrize("seed", range(40))
def test_regular_text_gives_the_same_rows_and_columns_either_way(monkeypatch, seed):
    draw = random.Random(seed)
    separator, ending = draw.choice(",;\t|"), draw.choice(["\n", "\r\n", "\r"])
    rows = [[f"P{n}", "male", "70", "100"] for n in range(20)] + [draw.choices(CELLS, k=4) for _ in range(20)]
    rows += [[], [], [""] * 4, HEADER, ["Total", "", "", "9"]]
    draw.shuffle(rows)
    lines = ending.join(map(separator.join, [HEADER, *rows])) + ending * draw.randrange(3)
    fast, slow = both_ways(monkeypatch, lines.encode(draw.choice(["utf-8", "utf-8-sig", "utf-16"])))
    assert isinstance(fast[1].rows, CodedRows) and not isinstance(slow[1].rows, CodedRows)
    assert reading(*fast) == reading(*slow)


@pytest.mark.parametrize("line", ["P3,male,70", "P3,male,70,1,2", '"P,3",male,70', " ", "Closing note"])
def test_irregular_text_is_left_to_the_csv_module(monkeypatch, line):
    content = f"{','.join(HEADER)}\nP1,male,70,1\n{line}\nP2,male,70,1\n".encode()
    fast, slow = both_ways(monkeypatch, content)
    assert reading(*fast) == reading(*slow)


def test_an_enormous_cell_is_refused_in_regular_text_too(monkeypatch):
    with pytest.raises(Invalid, match="enormous"):
        next(both_ways(monkeypatch, b"a,b\n1,2\n3," + b"4" * 200_000))


def test_each_case_file_is_stored_or_refused_alike_either_way(monkeypatch):
    def outcome(content, longest):
        monkeypatch.setattr(text, "_LONG_TEXT", longest)
        form, settings = PortfolioFields(), Settings()
        try:
            draft = PORTFOLIOS.from_files(
                form, form.sources({"file": ("a.csv", content)}, settings), settings
            )
        except Invalid as refusal:
            return refusal.problem()
        arrays = {name: array.tobytes() for name, array in unpack(draft.npz).items()}
        return draft.warnings, draft.result, arrays

    files = [path.read_bytes() for path in (Path(__file__).parent / "cases").glob("*.csv")]
    policies = [content for content in files if re.search(b"(?i)policy|member", content[:300])]
    assert len(policies) > 5
    for content in policies:
        assert outcome(content, 0) == outcome(content, len(content) * 4)
