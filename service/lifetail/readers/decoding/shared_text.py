"""The size of the text that an xlsx workbook stores once for many cells. Calamine copies it into each cell,
so a small file can fill the memory."""

from array import array
from collections.abc import Sequence
from typing import IO

from lifetail.readers.decoding.xml_survey import Limit, Survey


class _StringsSurvey(Survey):
    def __init__(self, limit: Limit) -> None:
        super().__init__()
        self.sizes, self.limit = array("I"), limit

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.opened += 1
        if tag == "si" or tag.endswith(":si"):
            if not len(self.sizes) % 2**16:
                self.limit(len(self.sizes))
                self.parser.CharacterDataHandler = self.add
            self.sizes.append(0)

    def add(self, text: str) -> None:
        self.sizes[-1] += len(text.encode())


def shared_string_sizes(stream: IO[bytes], limit: Limit) -> Sequence[int]:
    """The bytes in each text of the list that the cells of an xlsx workbook refer to."""
    survey = _StringsSurvey(limit)
    survey.read(stream)
    return survey.sizes


class _CopiesSurvey(Survey):
    def __init__(self, sizes: Sequence[int]) -> None:
        super().__init__()
        self.sizes, self.total, self.is_shared = sizes, 0, False
        self.digits: list[str] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.opened += 1
        self.settle()
        tag = tag.rpartition(":")[2]
        if tag == "c":
            self.is_shared = attributes.get("t") == "s"
        self.parser.CharacterDataHandler = self.digits.append if tag == "v" and self.is_shared else None

    def settle(self) -> None:
        if (place := "".join(self.digits).strip()).isdecimal():
            self.total += self.sizes[int(place)]
        self.digits.clear()


def xlsx_copied_text(stream: IO[bytes], sizes: Sequence[int]) -> int:
    """The bytes of shared text in all the cells of a sheet."""
    survey = _CopiesSurvey(sizes)
    survey.read(stream)
    survey.settle()
    return survey.total
