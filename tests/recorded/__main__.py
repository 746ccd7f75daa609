"""Record what the service answers, or compare it with a recording.

Record before a change to pricing, and compare after it. Without a file, this is the small recording that the
test reads.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

from tests.harness import Server
from tests.recorded import contracts, recording
from tests.recorded.answers import FULL, QUICK, answers
from tests.recorded.comparison import differences

MOST_SHOWN = 25


def ask(size):
    with tempfile.TemporaryDirectory() as folder, Server(folder, sample=False) as server:
        return answers(server.client, size)


def line(one):
    return f"{one.share:9.2g}  {one.place}, {one.answer}: recorded {one.recorded!r}, found {one.found!r}"


def compare(path):
    size, recorded = recording.read(path)
    by_field, failed = {}, {}
    for one in differences(recorded, ask(size)):
        by_field.setdefault(one.field, one)
        if one.share > 1:
            failed.setdefault(one.answer, []).append(one)
    print("The worst difference in each field, as a share of its tolerance:")
    print("\n".join(line(one) for one in by_field.values() if one.share) or "None.")
    for name, found in list(failed.items())[:MOST_SHOWN]:
        print(f"\n{name} fails in {', '.join(sorted({one.field for one in found}))}\n{line(found[0])}")
        if name.startswith("quote"):
            request = contracts.quote(int(name.split()[1]))
            shared = ("include", "quantiles", *contracts.INFLATION)
            print(json.dumps({term: value for term, value in request.items() if term not in shared}))
    print(f"\n{len(failed):,} of {len(recorded):,} answers fail. {', '.join(list(failed)[:200])}")
    return bool(failed)


parser = argparse.ArgumentParser("python -m tests.recorded", description=__doc__)
parser.add_argument("action", choices=("record", "compare"))
parser.add_argument("file", nargs="?", type=Path, default=recording.KEPT)
arguments = parser.parse_args()
if arguments.action == "compare":
    sys.exit(compare(arguments.file))
size = QUICK if arguments.file.resolve() == recording.KEPT.resolve() else FULL
recording.write(arguments.file, size, ask(size))
