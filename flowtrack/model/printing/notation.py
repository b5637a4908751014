"""Text as LaTeX that shows it unchanged, and the LaTeX of an equation as text."""

import re
import unicodedata
from collections import deque

from flowtrack.words import printable

# These stand outside \text{}, where MathJax, KaTeX and TeX disagree about escapes.
_SPECIAL = {sign: "\\" + sign for sign in "_%$#&{}"} | {
    "\\": r"{\backslash}",
    "^": r"{\wedge}",
    "~": r"{\sim}",
    "<": "{<}",
    ">": "{>}",
    "|": "{|}",
}
_ANY_SPECIAL = re.compile(f"([{re.escape(''.join(_SPECIAL))}])")

_TOKEN = re.compile(r"\\[A-Za-z]+|\\.|.", re.DOTALL)
_SIGNS = {
    "sum": "Σ", "prod": "Π", "le": "≤", "leq": "≤", "ge": "≥", "geq": "≥", "ne": "≠", "neq": "≠",
    "lt": "<", "gt": ">", "to": "→", "rightarrow": "→", "in": "∈", "notin": "∉", "ni": "∋",
    "cdot": "·", "times": "×", "forall": "∀", "infty": "∞", "angle": "∠", "dots": "…",
    "ldots": "…", "cup": "∪", "cap": "∩", "subset": "⊂", "subseteq": "⊆", "pm": "±", "mid": "|",
    "lVert": "‖", "rVert": "‖", "|": "‖", "lvert": "|", "rvert": "|", "lambda": "λ", "Lambda": "Λ",
    "quad": "\t", "qquad": "\t", "\\": "\t", ",": " ", ";": " ", ":": " ", " ": " ", "!": "",
    "log": " log ", "exp": " exp ", "cos": " cos ", "sin": " sin ", "min": "min", "max": "max",
    **dict.fromkeys(("left", "right", "big", "Big", "bigg", "Bigg", "displaystyle"), ""),
    **{sign: sign for sign in "_%$#&{}"},
}  # fmt: skip
_FONTS = {"text", "textrm", "texttt", "mathrm", "mathbf", "mathit", "mathcal", "operatorname"}
_NEEDLESS_SPACE = re.compile(r"(?<=\() | (?=\))|(?<=log|exp|cos|sin) (?=\()")


def as_latex(text: str) -> str:
    """LaTeX, for math mode, that shows `text` and does nothing else."""
    pieces = filter(None, _ANY_SPECIAL.split(printable(text)))
    return "".join(_SPECIAL.get(piece) or rf"\text{{{piece}}}" for piece in pieces)


def as_text(latex: str) -> str:
    """An equation in Unicode. A command that is not known stays as it is written."""
    tokens, text = deque(_TOKEN.findall(latex)), ""
    while tokens:
        text += _next(tokens)
    text = _NEEDLESS_SPACE.sub("", re.sub(" +", " ", text))
    return printable(re.sub(r" ?\t ?", "   ", text).strip())


def _next(tokens: deque[str]) -> str:
    """Take one sign, one group, or one command with its arguments."""
    if not tokens:
        return ""
    token = tokens.popleft()
    if token == "{":
        inside = ""
        while tokens and tokens[0] != "}":
            inside += _next(tokens)
        _next(tokens)
        return inside
    if token in "_^":
        index = _next(tokens)
        return token + (index if index.isalnum() or len(index) == 1 else f"{{{index}}}")
    if not token.startswith("\\"):
        return " " if token.isspace() else token
    name = token[1:]
    if name == "frac":
        return f"({_bracketed(_next(tokens))} / {_bracketed(_next(tokens))})"
    if name == "sqrt":
        return f"√({_next(tokens)})"
    if name in _FONTS:
        return _next(tokens)
    if (sign := _SIGNS.get(name, _greek(name))) is not None:
        return sign
    return f"{token}{{{_next(tokens)}}}" if tokens and tokens[0] == "{" else token


def _bracketed(text: str) -> str:
    return f"({text})" if " " in text.strip() else text


def _greek(name: str) -> str | None:
    case = "CAPITAL" if name[:1].isupper() else "SMALL"
    try:
        return unicodedata.lookup(f"GREEK {case} LETTER {name.upper()}")
    except KeyError:
        return None
