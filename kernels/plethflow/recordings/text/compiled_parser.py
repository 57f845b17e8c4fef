"""A compiled parser for a block of plain rows, used on long files.

It gives the numbers that `float` would, and gives up at anything unusual, which `rows` then deals with.
"""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from plethflow.arrays import Floats, Integers
from plethflow.compiler.cache import cached
from plethflow.recordings.time.timestamps import LONGEST_STAMP, parse_codes

Bytes = NDArray[np.uint8]
Function = TypeVar("Function", bound=Callable[..., Any])

NEWLINE, SPACE, QUOTE, PLUS, MINUS, ZERO, LETTER_A, LETTER_E, LETTER_N = b'\n "+-0aen'
LOWER_CASE = 32
SKIP, STAMP = 0, 1  # what to do with a column; any other role is the decimal mark of its numbers
POWERS = 10.0 ** np.arange(23)  # all that a float holds exactly
MOST_DIGITS = 19  # all that 64 bits hold


def parse_block(
    block: str, separator: str, width: int, marks: Mapping[int, str | None]
) -> tuple[int, dict[int, Floats]] | None:
    """The count of rows and their values by column, or None if any line is not a plain, whole row."""
    text = np.frombuffer(block.encode(errors="replace"), np.uint8)
    roles, length = np.zeros(width, np.int64), int(np.count_nonzero(text == NEWLINE))
    for index, mark in marks.items():
        roles[index] = ord(mark) if mark else STAMP
    stamped = None in marks.values()
    numbers, codes = np.empty((len(marks), length)), np.zeros((length * stamped, LONGEST_STAMP), np.uint8)
    longest = _parse(text, ord(separator), roles, numbers, codes)
    if longest < 0:
        return None
    values = dict(zip(sorted(marks), numbers, strict=True))
    if stamped:
        parsed = parse_codes(np.ascontiguousarray(codes[:, : longest + 1]))
        if np.isnan(parsed).all(axis=0).any():
            return None
        values[int(np.flatnonzero(roles == STAMP)[0])] = parsed
    return length, values


def _compiled(function: Function) -> Function:
    """Not as the signal's kernels are compiled, since reordered arithmetic would lose the last digit.

    It allocates nothing, and counting references to its arrays would take longer than its work.
    """
    return cast(Function, cached(numba.njit(nogil=True, _nrt=False)(function)))


@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def _scale(digits: np.uint64, power: int) -> float:
    """The float nearest to digits * 10**power, or NaN if that cannot be had here."""
    high = float(digits)
    if digits <= np.uint64(2**53) and abs(power) < len(POWERS):
        return float(high * POWERS[power] if power >= 0 else high / POWERS[-power])
    if not -len(POWERS) < power <= 0:
        return np.nan
    # Past 53 bits, the quotient is corrected by what the conversion and the division left over, found exactly.
    divisor = POWERS[-power]
    quotient = high / divisor
    q_high, d_high = 134217729.0 * quotient, 134217729.0 * divisor
    q_high, d_high = q_high - (q_high - quotient), d_high - (d_high - divisor)
    q_low, d_low = quotient - q_high, divisor - d_high
    product = quotient * divisor
    error = ((q_high * d_high - product) + q_high * d_low + q_low * d_high) + q_low * d_low
    return float(quotient + (high - product - error + float(np.int64(digits - np.uint64(high)))) / divisor)


@numba.njit(inline="always")  # type: ignore[untyped-decorator]
def _number(text: Bytes, at: int, mark: int) -> tuple[float, int]:
    """The number that begins here, NaN for nothing, a dash or "nan", and where it ends: -1 if it cannot be read."""
    sign = -1.0 if text[at] == MINUS else 1.0
    if text[at] == MINUS or text[at] == PLUS:
        at += 1
    digits, count, power, marked, begun = np.uint64(0), 0, 0, False, at
    while True:
        if ZERO <= text[at] <= ZERO + 9:
            digits = digits * np.uint64(10) + np.uint64(text[at] - ZERO)
            count += count > 0 or text[at] != ZERO
            power -= marked
        elif text[at] == mark and not marked:
            marked = True
        else:
            break
        at += 1
    if at - begun == marked:
        if not marked and text[at] | LOWER_CASE == LETTER_N and text[at + 1] | LOWER_CASE == LETTER_A:
            return np.nan, at + 3 if text[at + 2] | LOWER_CASE == LETTER_N else -1
        return np.nan, -1 if marked or text[at - 1] == PLUS else at
    if text[at] | LOWER_CASE == LETTER_E:
        negative = text[at + 1] == MINUS
        at += 1 + (negative or text[at + 1] == PLUS)
        exponent, begun = 0, at
        while ZERO <= text[at] <= ZERO + 9 and at < begun + 3:
            exponent, at = 10 * exponent + text[at] - ZERO, at + 1
        if at == begun:
            return np.nan, -1
        power += -exponent if negative else exponent
    value = _scale(digits, power) if count <= MOST_DIGITS else np.nan
    return sign * value, -1 if np.isnan(value) else at


@_compiled
def _parse(text: Bytes, separator: int, roles: Integers, numbers: Floats, codes: Bytes) -> int:
    """Fill a row of `numbers` for each column with a role. Returns the longest stamp's length, or -1 to give up.

    The text ends with a newline, and no loop passes one.
    """
    at = longest = 0
    for row in range(numbers.shape[1]):
        slot, filled = 0, False
        for column, role in enumerate(roles):
            while text[at] == SPACE:
                at += 1
            quoted = text[at] == QUOTE
            at += quoted
            begun, closer = at, QUOTE if quoted else separator
            if role > STAMP:
                numbers[slot, row], at = _number(text, at, role if role != closer else -1)
                if at < 0:
                    return -1
            else:
                while text[at] != closer and text[at] != NEWLINE:
                    at += 1
            if role == STAMP:
                if at - begun > LONGEST_STAMP:
                    return -1
                for place in range(at - begun):
                    codes[row, place] = text[begun + place]
                longest = max(longest, at - begun)
            slot, filled = slot + (role != SKIP), filled or at > begun
            if quoted and text[at] != QUOTE:
                return -1
            at += quoted
            last = column == len(roles) - 1
            while text[at] == SPACE and (last or separator != SPACE):
                at += 1
            if text[at] != (NEWLINE if last else separator):
                return -1
            at += 1
        if not filled:
            return -1
    return longest
