"""Names of rows and columns in the few characters that every MPS and LP reader takes."""

import re

import numpy as np

from flowtrack.arrays import Array
from flowtrack.problem import Block, Names

_UNSAFE = re.compile(r"[^A-Za-z0-9_.]")
_READS_AS_A_NUMBER = re.compile(r"[\d.]|inf|nan|e[\de]|e$", re.IGNORECASE)
_LONGEST_WORD, _LONGEST_NAME = 60, 140  # CBC crashes on a name of 160 characters


def spelled(names: Names) -> list[str]:
    """Distinct names such as `node(frame_3,x_1,y_2)`. Any that clash get `#` and a number."""
    words = [name for block in names.blocks for name in spelled_block(block).tolist()]
    if len(set(words)) == len(words) and max(map(len, words), default=0) <= _LONGEST_NAME:
        return words
    short = np.array(words, dtype=f"U{_LONGEST_NAME}")
    _, group, count = np.unique(short, return_inverse=True, return_counts=True)
    numbered = short + "#" + np.arange(len(short)).astype(str)
    return list(np.where(count[group] > 1, numbered, short).tolist())


def spelled_block(block: Block) -> Array:
    name = _word(block.name)
    name = "_" * bool(_READS_AS_A_NUMBER.match(name)) + name
    names = np.full(block.size, f"{name}(", dtype=np.dtypes.StringDType())
    labels = block.labels(np.arange(block.size)) if block.size else {}
    for number, (key, values) in enumerate(labels.items()):
        kinds, kind = np.unique(
            values.astype(str) if values.dtype == object else values, return_inverse=True
        )
        words = [f"{',' * bool(number)}{_word(key)}_{_word(value)}" for value in kinds.tolist()]
        names = names + np.array(words, dtype=names.dtype)[kind]
    return names + ")"


def _word(value: object) -> str:
    if isinstance(value, int | float):
        text = f"{value:.6g}" if isinstance(value, float) else str(value)
        return text.replace("-", "m").replace("+", "")
    return _UNSAFE.sub("_", str(value))[:_LONGEST_WORD]
