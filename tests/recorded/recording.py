"""A recording on disk: the size that it was made at, and the answers."""

import gzip
import json
from pathlib import Path

from tests.recorded.answers import Size

KEPT = Path(__file__).with_name("quick.json.gz")


def write(path, size, answers):
    path.write_bytes(gzip.compress(json.dumps({"size": size, "answers": answers}).encode(), 6, mtime=0))


def read(path):
    recording = json.loads(gzip.decompress(path.read_bytes()))
    return Size(*recording["size"]), recording["answers"]
