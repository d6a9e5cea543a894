"""Kernels: a function and its arguments, compiled for their kinds.

Arguments are arrays and numbers, in any nest of tuples, lists, dicts and dataclasses. Arrays, integers and floats may
change from run to run without a new compile. All else, such as a bool, a string or a range, is compiled in. A
dataclass field with `compare=False` is left out.
"""

import ctypes
import dataclasses
import functools
import inspect
import struct
import threading
import weakref
from collections.abc import Callable
from typing import Any

import numpy as np

from phingan.compiler.analysis import prune
from phingan.compiler.llvm_ir import llvm_module
from phingan.compiler.memory import Row, array_at
from phingan.compiler.values import F64, I64, Block, Trace, Value, converted, record, tracing

SIGNATURE = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 4)
CALLEE = np.dtype([("function", np.int64), ("arguments", np.int64)])
"""A `Bound` kernel as another kernel can `call` it."""

_lock = threading.RLock()
_addresses: dict[Any, int] = {}
_flattened_once: dict[int, tuple[Any, list[Any]]] = {}


@functools.cache
def _field_names(kind: Any) -> tuple[str, ...]:
    return tuple(field.name for field in dataclasses.fields(kind) if field.compare)


def flattened(tree: Any, leaves: list[Any]) -> Any:
    """All that is compiled in, as a key. The arrays and the numbers are appended to `leaves`."""
    if (known := _flattened_once.get(id(tree))) is not None:
        leaves += known[1]
        return known[0]
    if isinstance(tree, np.ndarray):
        if not tree.flags.c_contiguous:
            raise TypeError("a kernel takes only contiguous arrays")
        leaves.append(tree)
        return np.ndarray, tree.dtype
    if isinstance(tree, int | float | np.number) and not isinstance(tree, bool):
        leaves.append(tree)
        return (float if isinstance(tree, float | np.floating) else int), None
    if isinstance(tree, tuple | list):
        return type(tree), tuple(flattened(part, leaves) for part in tree)
    if isinstance(tree, dict):
        return dict, tuple((name, flattened(part, leaves)) for name, part in tree.items())
    if dataclasses.is_dataclass(tree) and not isinstance(tree, type):
        return type(tree), tuple(flattened(getattr(tree, name), leaves) for name in _field_names(type(tree)))
    return None, tree


def keep_flattened(tree: Any) -> None:
    """For a dataclass that never changes, and that is bound again for each chunk."""
    if id(tree) not in _flattened_once:
        leaves: list[Any] = []
        _flattened_once[id(tree)] = flattened(tree, leaves), leaves
        weakref.finalize(tree, _flattened_once.pop, id(tree), None)


def _symbolic(key: Any, next_word: Callable[[], Value]) -> Any:
    """The arguments again, with values in place of the leaves."""
    kind, parts = key
    if kind is None:
        return parts
    if kind is np.ndarray:
        return array_at(next_word(), parts, next_word())
    if kind in (int, float):
        return next_word() if kind is int else record("bitcast", F64, next_word())
    if kind is dict:
        return {name: _symbolic(part, next_word) for name, part in parts}
    members = [_symbolic(part, next_word) for part in parts]
    if not dataclasses.is_dataclass(kind):
        return kind(members) if kind in (tuple, list) else kind(*members)
    instance = object.__new__(kind)  # type: ignore[arg-type]
    vars(instance).update(zip(_field_names(key[0]), members, strict=True))
    return instance


def argument_words(leaves: list[Any], address_of: Callable[[np.ndarray], int]) -> np.ndarray:
    words = []
    for leaf in leaves:
        if isinstance(leaf, np.ndarray):
            words += [address_of(leaf), leaf.size]
        else:
            words += struct.unpack("q", struct.pack("d", leaf)) if isinstance(leaf, float | np.floating) else [leaf]
    return np.array(words, np.int64)


def traced(function: Callable[..., Any], key: Any, *, is_one_track: bool = False) -> Block:
    """The record of a function, for the arguments that `flattened` gave this key for."""
    with tracing(Trace(is_one_track)) as trace:
        start, *given = (record("given", I64, detail=number) for number in range(3))
        words, numbers = array_at(start, np.dtype(np.int64), 0), iter(range(2**31))
        arguments = _symbolic(key, lambda: words[next(numbers)])
        result = function(*arguments, *given[: len(inspect.signature(function).parameters) - len(arguments)])
        record("return", I64, converted(0 if result is None else result, I64))
    prune(trace.top)
    return trace.top


class Bound:
    """A compiled function with its arguments, whose arrays it keeps alive. It runs without the GIL."""

    def __init__(self, address: int, leaves: list[Any]) -> None:
        self._leaves, self._words = leaves, argument_words(leaves, lambda array: array.ctypes.data)
        self.callee = address, self._words.ctypes.data
        self._function = SIGNATURE(address)

    def __call__(self, first: int = 0, second: int = 0) -> int:
        """The two integers go to the function's remaining parameters."""
        return self._function(self.callee[1], first, second)


def _is_our_own(key: Any) -> bool:
    """Whether all the code that it names is in this package, so that its text and the package's source say all."""
    if isinstance(key, tuple):
        return all(map(_is_our_own, key))
    if isinstance(key, type):
        return key.__module__ in ("builtins", "numpy") or _is_named(key)
    return isinstance(key, str | bool | range | frozenset | np.dtype | None)


def _is_named(code: Any) -> bool:
    return code.__module__.startswith("phingan.") and "<locals>" not in code.__qualname__


def bind(function: Callable[..., Any], *arguments: Any) -> Bound:
    """Compile the function for these arguments, unless that has been done."""
    leaves: list[Any] = []
    key = flattened(arguments, leaves)
    with _lock:
        if (address := _addresses.get((function, key))) is None:
            from phingan.compiler.native import function_address  # loading LLVM takes time that `range` can save

            is_known = _is_named(function) and _is_our_own(key)
            name = repr((function.__module__, function.__qualname__, key)) if is_known else None
            address = _addresses[function, key] = function_address(lambda: llvm_module(traced(function, key)), name)
    return Bound(address, leaves)


def call(callee: Row, first: Any = 0, second: Any = 0) -> Any:
    """Run the `Bound` kernel of a row that has the fields of CALLEE."""
    given = callee.function, callee.arguments, converted(first, I64), converted(second, I64)
    return record("call", I64, *given)
