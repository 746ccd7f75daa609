"""Prints the manual's page of codes."""

from lifetail.codes import TOPICS
from lifetail.codes.entries import Entry

_INTRODUCTION = """# Error and warning codes

A `code` is stable, so a program can act on it. The message that comes with it gives the particulars and the
remedy, and its wording may change. `make generated` writes this page from `service/lifetail/codes`.

- An **error** is a problem document, with the HTTP status shown and its message in `detail`. A failed
  analysis holds its problem in `error`. A command prints the message alone, and fails.
- A **warning** comes with a result, in `warnings`.
- An **inherited warning** can bear on a price. Where it does, everything that rests on its resource repeats
  it, down to each quote and valuation.
- A **screened** message may quote a person's data, so it is withheld from a key that may not read about
  persons. The code is still shown.
"""


def _row(entry: Entry) -> str:
    kind = {
        "refusal": f"error {' or '.join(map(str, entry.statuses))}",
        "warning": "warning",
        "inherited": "inherited warning",
    }[entry.kind]
    return f"| `{entry.code}` | {kind}{', screened' * entry.quotes_cells} | {entry.meaning} |\n"


def page() -> str:
    return _INTRODUCTION + "".join(
        f"\n## {topic}\n\n| Code | Kind | Meaning |\n| --- | --- | --- |\n{''.join(map(_row, entries))}"
        for topic, entries in TOPICS.items()
    )


if __name__ == "__main__":
    print(page(), end="")
