"""`python -m benchmarks [name ...]` prints a Markdown table of each measure against its target."""

import sys
from importlib import import_module

from benchmarks.timing import Skipped

NAMES = (
    "fits",
    "simulation",
    "derived",
    "service",
    "events",
    "benefits",
    "products",
    "fairness",
    "shared_note",
    "scaling",
    "memory",
    "valuation",
    "rules",
    "study",
    "main_job",
    "laws",
    "improvement",
    "limits",
)

if unknown := set(sys.argv[1:]) - set(NAMES):
    sys.exit(f"Unknown: {', '.join(unknown)}. Choose among {', '.join(NAMES)}.")
print("| Benchmark | Work | Measured | Target | Met |\n| --- | --- | --- | --- | --- |")
for name in sys.argv[1:] or NAMES:
    try:
        for work, measured, target, met in import_module(f"benchmarks.{name}").run():
            verdict = {True: "yes", False: "**no**", None: ""}[met]
            print(f"| `{name}` | {work} | {measured} | {target} | {verdict} |", flush=True)
    except Skipped as reason:
        print(f"| `{name}` | skipped: {reason} | | | |", flush=True)
