"""Whether pydantic takes the docstrings of fields as their descriptions.

It parses each class's source to find them, which adds over a second to the start of a process. Only the
OpenAPI document needs them.
"""

from typing import Any

DESCRIBING: Any = {"use_attribute_docstrings": False}
"""Part of the configuration of every schema."""


def describe_fields() -> None:
    """Turns descriptions on. Call it before any schema is imported."""
    DESCRIBING["use_attribute_docstrings"] = True
