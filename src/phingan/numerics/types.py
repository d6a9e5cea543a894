"""Names for what the formulas take. They run on floats and arrays at set-up, and on lanes in a kernel."""

from typing import Any, TypeAlias

Real: TypeAlias = Any
"""A float, a NumPy array or a `compiler.Value`."""

Record: TypeAlias = Any
"""Anything with fields as attributes: an element of a `numpy.recarray`, or a `compiler.Row`."""

Vector: TypeAlias = tuple[Real, Real, Real]
