"""A compiled reader for plain per-frame files. Importing this module imports numba."""

from fractions import Fraction

import numpy as np

from flowtrack.arrays import Array, Floats
from flowtrack.jit import kernel

_ZERO, _POINT, _PLUS, _MINUS, _SPACE, _TAB, _NEWLINE, _SMALL_E, _BIG_E = b"0.+- \t\neE"
_MOST_DIGITS = 19  # what 64 bits hold
_LEAST_EXPONENT = 350

# 10^-k as the sum of two floats, scaled so that neither underflows.
_SCALE = 2.0**600
_POWERS = [Fraction(2**600, 10**k) for k in range(_LEAST_EXPONENT + 1)]
_HIGH = np.array([float(power) for power in _POWERS])
_LOW = np.array([float(power - Fraction(float(power))) for power in _POWERS])


@kernel
def scan_frame(text: Array, out: Floats) -> bool:
    """Fill `out` from lines `cell probability` in the order of cells; False for any other text."""
    at, end = 0, len(text)
    for cell in range(len(out)):
        while at < end and (text[at] == _SPACE or text[at] == _TAB or text[at] == _NEWLINE):
            at += 1
        start, number = at, 0
        while at < end and 0 <= text[at] - _ZERO <= 9 and number <= cell:
            number = 10 * number + text[at] - _ZERO
            at += 1
        gap = at
        while at < end and (text[at] == _SPACE or text[at] == _TAB):
            at += 1
        if number != cell or gap == start or at == gap:
            return False

        digits, count, exponent = np.uint64(0), 0, 0
        start, point = at, -1
        while at < end:
            if 0 <= text[at] - _ZERO <= 9:
                digits = np.uint64(10) * digits + np.uint64(text[at] - _ZERO)
                count += 1 if count or digits else 0
            elif text[at] == _POINT and point < 0:
                point = at
            else:
                break
            at += 1
        if at - start <= (point >= 0) or count > _MOST_DIGITS:
            return False
        decimals = at - point - 1 if point >= 0 else 0
        if at + 2 < end and (text[at] == _SMALL_E or text[at] == _BIG_E):
            negative = text[at + 1] == _MINUS
            at += 2 if negative or text[at + 1] == _PLUS else 1
            start = at
            while at < end and 0 <= text[at] - _ZERO <= 9 and at < start + 4:
                exponent = 10 * exponent + text[at] - _ZERO
                at += 1
            if at == start:
                return False
            decimals += exponent if negative else -exponent
        while at < end and (text[at] == _SPACE or text[at] == _TAB):
            at += 1
        if (at < end and text[at] != _NEWLINE) or not 0 <= decimals <= _LEAST_EXPONENT:
            return False
        out[cell] = _nearest_float(digits, decimals)
        if not out[cell] <= 1:
            return False
    while at < end and (text[at] == _SPACE or text[at] == _TAB or text[at] == _NEWLINE):
        at += 1
    return at == end


@kernel
def _nearest_float(digits: np.uint64, decimals: int) -> float:
    """digits / 10^decimals as `float` rounds it, or NaN where 100 bits cannot tell."""
    upper, lower = float(digits >> np.uint64(32)) * 2.0**32, float(digits & np.uint64(2**32 - 1))
    high = upper + lower
    low = lower - (high - upper)
    power = _HIGH[decimals]
    product = high * power
    # Dekker's product: the halves of two floats multiply without rounding.
    a, b = _upper_half(high), _upper_half(power)
    rest = ((a * b - product) + a * (power - b) + (high - a) * b) + (high - a) * (power - b)
    rest += high * _LOW[decimals] + low * power
    doubt = product * 2.0**-100
    value = (product + (rest + doubt)) / _SCALE
    return float(value) if value == (product + (rest - doubt)) / _SCALE else np.nan


@kernel
def _upper_half(value: float) -> float:
    spread = (2.0**27 + 1) * value
    return spread - (spread - value)
