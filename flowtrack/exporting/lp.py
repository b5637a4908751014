"""LP files in the words that every reader takes in the same sense."""

import re
from pathlib import Path

# CBC takes the short headings for names, and so solves the relaxation.
_HEADINGS = {
    b"min": b"Minimize\n",
    b"st": b"Subject To\n",
    b"bounds": b"Bounds\n",
    b"bin": b"Binaries\n",
    b"gen": b"Generals\n",
    b"semi": b"",
    b"end": b"End\n",
}
_EMPTY_ROW = re.compile(rb"^( \S+:) *(?=[<>=])")


def respell_lp(source: Path, target: Path, column: str) -> None:
    """HiGHS's LP file with full headings, no empty section, and `0 column` in each empty row."""
    heading, filling = b"", rb"\1 0 " + column.encode() + b" "
    with source.open("rb") as lines, target.open("wb") as file:
        for line in lines:
            if (word := line.rstrip()) not in _HEADINGS:
                file.write(heading + _EMPTY_ROW.sub(filling, line))
                heading = b""
            elif word in (b"min", b"st", b"end"):
                file.write(_HEADINGS[word])
            else:
                heading = _HEADINGS[word]
