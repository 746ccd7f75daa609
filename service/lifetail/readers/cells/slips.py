"""Cells that were meant to be numbers. A row that has one is damaged data, and no note or header."""

import re

_ERROR = re.compile(r"#[^\W\d][\w/ ]*[!?]|#N/[ABD]|#NV|#{3,}|Err:\d+", re.IGNORECASE)
_LOOKALIKES = str.maketrans("OolI", "0011")


def is_slip(text: str) -> bool:
    """Whether a cell is a spreadsheet's error, or a number typed with a letter for a digit, as in 6O."""
    if _ERROR.fullmatch(text):
        return True
    mended = text.translate(_LOOKALIKES)
    return mended != text and bool(re.search(r"\d", text) and re.fullmatch(r"-?[\d.,]+[+%]?", mended))
