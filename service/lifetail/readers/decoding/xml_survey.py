"""A pass over a workbook's XML, for what Calamine does not report."""

from collections.abc import Callable
from typing import IO
from xml.parsers import expat

Limit = Callable[[int], None]
"""A function that refuses a count of cells if it is too large."""

_DEEPEST = 1000
_LONGEST_TAG = 2**23


class Survey:
    """One pass over XML. No tree is built and no entity can be declared. Python is called only where an
    element starts, and for the text of the few cells that need it."""

    def __init__(self) -> None:
        self.opened = 0
        self.parser = expat.ParserCreate()

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        raise NotImplementedError

    def read(self, stream: IO[bytes]) -> None:
        def doctype(name: str, system: str | None, public: str | None, has_subset: int) -> None:
            if has_subset:
                raise expat.ExpatError("A workbook declares nothing.")

        parser, size = self.parser, 0
        closed: list[str] = []
        parser.StartDoctypeDeclHandler = doctype
        parser.StartElementHandler, parser.EndElementHandler = self.start, closed.append
        while block := stream.read(2**20):
            parser.Parse(block)
            self.opened, size = self.opened - len(closed), size + len(block)
            closed.clear()
            if self.opened > _DEEPEST or size - parser.CurrentByteIndex > _LONGEST_TAG:
                raise expat.ExpatError("No workbook is this deep, or has so long a tag.")
        parser.Parse(b"", True)
