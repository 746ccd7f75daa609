"""The catalogue of every error and warning code, by topic.

A test holds the source to it. Raising or warning never consults it, so a code that it lacks still reaches
the caller."""

from lifetail.codes import bases, contracts, files, models, service

TOPICS = service.TOPICS | files.TOPICS | models.TOPICS | bases.TOPICS | contracts.TOPICS
ENTRIES = [entry for entries in TOPICS.values() for entry in entries]
REFUSALS = {entry.code: entry for entry in ENTRIES if entry.kind == "refusal"}
WARNINGS = {entry.code: entry for entry in ENTRIES if entry.kind != "refusal"}
