"""The shares of a mixture's parts, from a mapping or from text such as "Ar 70, CO2 30"."""

import numbers
import re
from collections.abc import Mapping
from typing import Any

from phingan.errors import InputError, quoted

TOLERANCE = 1e-3
MOST_PARTS = 500
LONGEST_TEXT = 2000

_NUMBER = r"(?P<number>(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)"
_NAME_FIRST = re.compile(rf"(?P<name>.*[^ =])(?: ?= ?| ){_NUMBER} ?(?P<percent>%?)")
_NUMBER_FIRST = re.compile(rf"{_NUMBER}(?: ?(?P<percent>%) ?| )(?P<name>.+)")


def parse_shares(shares: Any, kind: str) -> tuple[list[tuple[Any, float]], float]:
    """The parts with their numbers, and what to divide those by. They must sum to 1 or to 100."""
    if isinstance(shares, str):
        pairs = _from_text(shares)
    elif isinstance(shares, Mapping):
        pairs = [(part, _number(share)) for part, share in shares.items()]
    else:
        pairs = []
    if len(pairs) > MOST_PARTS:
        raise InputError(f"a mixture is limited to {MOST_PARTS} parts")
    if not pairs or not all(share > 0 for _, share in pairs):
        raise InputError(f"{kind} fractions must map names to positive numbers, not {quoted(shares)[:200]}")
    total = sum(share for _, share in pairs)
    if not min(abs(total - 1), abs(total / 100 - 1)) <= TOLERANCE:
        raise InputError(f"{kind} fractions sum to {total:g}, not to 1 or 100")
    # Fractions that are normalised already stay as they are, so that a stored material comes back equal.
    return pairs, 1.0 if abs(total - 1) < 1e-9 else total


def _number(share: Any) -> float:
    """0 for what is no share."""
    if isinstance(share, str) and (found := re.fullmatch(rf"{_NUMBER}\s*(?P<percent>%?)", share.strip())):
        return _value(found)
    try:
        return float(share) if isinstance(share, numbers.Real) else 0.0
    except OverflowError:
        return 0.0


def _value(found: re.Match[str]) -> float:
    return float(found["number"]) / (100 if found["percent"] else 1)


def _from_text(text: str) -> list[tuple[Any, float]]:
    if len(text) > LONGEST_TEXT:
        raise InputError(f"the text of a mixture is limited to {LONGEST_TEXT:,} characters")
    pairs = []
    for piece in re.split(r"[+;]" if re.search(r"[+;]", text) else ",", " ".join(text.split())):
        found = _NUMBER_FIRST.fullmatch(piece.strip()) or _NAME_FIRST.fullmatch(piece.strip())
        if not found:
            raise InputError(
                f"{quoted(piece.strip())} in {quoted(text)} is not a name with its share;"
                ' write "Ar=0.7,CO2=0.3" or "70% Ar + 30% CO2", with decimal points'
            )
        pairs.append((found["name"], _value(found)))
    return pairs
