"""Damaged files are read or cleanly refused. LIFETAIL_FUZZ_ROUNDS lengthens the run."""

import gzip
import io
import os
import random
import re
import zipfile

import numpy as np
import pytest
from pydantic_core import to_json

from lifetail.errors import LifetailError
from lifetail.outputs.xtbml import as_xtbml
from lifetail.resources.registry import UPLOADS
from lifetail.settings import Settings
from lifetail.spans import Span
from tests.files import ods, text, xlsx, zipped

SETTINGS, ROUNDS = Settings(), int(os.environ.get("LIFETAIL_FUZZ_ROUNDS", 400))
LONG = [("sex", "year", "age", "deaths", "exposure")]
LONG += [(sex, year, age, 120, 4000.5) for sex in "FM" for year in (2018, 2019) for age in (80, 81, "82+")]
POLICIES = (
    "policy_id,sex,date_of_birth,annual_amount,frequency,second_sex,second_age,reversion,start_date,overlap\n"
    "A,male,23/04/1950,1200.5,12,F,70,0.5,2015-05-01,yes\nB,female,3 Nov 1948,800,4,,,,,\n"
)
SEEDS = {
    "dated lives": (
        "records",
        "file",
        "life_id,sex,dob,entry_date,exit_date,date_of_death,status,annual_amount,basis,region\n"
        "A,M,1940-03-21,2010-01-01,,2018-06-30,Dead,100.5,ill,North\nB,F,1945-09-15,2012-01-01,,,Alive,50\n",
    ),
    "lives by age": (
        "records",
        "file",
        "id,sex,born,enter,exit,event\n1,f,1765.5,60,70.5,0\n1,f,1765.5,70.5,80.2,1\n",
    ),
    "long": ("dataset", "file", text(LONG)),
    "wide": ("dataset", "deaths", "Deaths;;\n;Men;Women\nAge;2018;2018\n80;1,5;2\n81;3;4\nTotal;4,5;6\n"),
    "hmd": (
        "dataset",
        "exposures",
        "S, Population size\n\nYear Age Male\n1913 80 1\n1914- 80 2\n1914+ 80 3\n1915 80 4\n",
    ),
    "xlsx": ("dataset", "file", xlsx(LONG)),
    "ods": ("dataset", "file", ods(LONG)),
    "gzip": ("dataset", "file", gzip.compress(text(LONG).encode(), mtime=0)),
    "table": ("table", "file", "age,lx,year\n95,1000,2020\n96,700,2020\n97,0,2020\n"),
    "xtbml": (
        "table",
        "file",
        as_xtbml(np.full((2, 2), 0.5), Span(95, 96), Span(2020, 2021), name="S", comments=""),
    ),
    "curve": ("curve", "file", "term,rate\n1,2%\n2,0.025\n30,0.03\n"),
    "policies": ("portfolio", "file", POLICIES),
}
WORDS = [
    *(bytes([byte]) for byte in b',;\t\n "\0\xff+-<'),
    *b"0 -1 1e308 1e-320 nan inf 150 99999 2399 1500 99999999999999999999".split(),
    *b"1,234 5-9 110+ 1914- 0% 31/02/1950".split(),
    *b"age year sex cohort deaths exposure qx lx mx Total male Row\\Column".split(),
    "²".encode(),
    "٣".encode(),
]


def damaged(content, rng):
    if content.startswith(b"PK") and rng.random() < 0.8:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {name: archive.read(name) for name in archive.namelist()}
        name = rng.choice([name for name in members if re.search("sheet1|shared|content|workbook", name)])
        return zipped(**members | {name: damaged(members[name], rng)})
    pieces = re.split(rb"([\w.]+)", content)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, span = rng.randrange(len(pieces)) | (rng.random() < 0.7), rng.choice([1, 1, 1, 2, 12])
        pieces[at : at + span] = rng.choice(
            [[rng.choice(WORDS)]] * 3 + [[b""], pieces[at : at + span] * 2, [rng.randbytes(2)]]
        )
    return b"".join(pieces)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_damaged_file_is_read_or_cleanly_refused(seed):
    kind, part, content = SEEDS[seed]
    upload, rng, statuses = UPLOADS[kind], random.Random(seed), set()
    content, fields = content.encode() if isinstance(content, str) else content, upload.fields()
    for file in (content, *(damaged(content, rng) for _ in range(ROUNDS))):
        try:
            to_json(
                upload.from_files(fields, fields.sources({part: ("file", file)}, SETTINGS), SETTINGS).result
            )
            statuses.add(201)
        except LifetailError as refusal:
            to_json(refusal.problem())
            statuses.add(refusal.status)
        except Exception as error:
            error.add_note(f"The file: {file[:600]!r}")
            raise
    assert {201, 422} <= statuses <= {201, 413, 422}
