"""How phingan compiles: every Numba option is set here."""

import contextlib
import gc
import hashlib
import logging
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numba
import numpy as np
from numba.core import event
from numba.core.registry import cpu_target
from numba.extending import overload, register_jitable

from phingan.cache import cache_folder, source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

Real: TypeAlias = Any
"""A float, a NumPy array or a vector of lanes: the formulas take all three."""

Record: TypeAlias = Any
"""One element of a structured array, with its fields as attributes."""

COMPILED_PARTS = ("numerics", "physics", "samplers", "transport")

# Kernels allocate nothing, so they can do without reference counts, which are atomic and slow.
# "contract" allows fused multiply-adds and nothing else: infinities and the order of sums are kept.
INLINE_OPTIONS = {
    "error_model": "numpy",
    "_nrt": False,
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "forceinline": True,
}
OPTIONS = INLINE_OPTIONS | {"forceinline": False}  # if it were left out, a function would inherit its caller's

log = logging.getLogger("phingan")
_lock = threading.RLock()


def inlined(function: Function) -> Function:
    """Let compiled code inline this function. Called from Python, it stays plain Python."""
    return register_jitable(**INLINE_OPTIONS)(function)


def called(function: Function) -> Function:
    """Like `inlined`, for a long function with several callers: one copy keeps the compile short."""
    return register_jitable(**OPTIONS)(function)


def compiled_as(function: Callable[..., Any], *, literal: bool = False) -> Callable[[Function], Function]:
    """Register a chooser that gets argument types and returns the compiled form of `function` for them."""
    return overload(function, jit_options=INLINE_OPTIONS, strict=False, prefer_literal=literal)


class _Announcer(event.Listener):
    """Says, once in a process, that a compile has started. A kernel loaded from the cache raises no such event."""

    announced = False

    def on_start(self, _: object) -> None:
        if not self.announced:
            log.info("Compiling for this machine. This is done once, and takes about half a minute.")
        _Announcer.announced = True

    def on_end(self, _: object) -> None:
        pass


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """A compile makes millions of objects and keeps most of them, so collecting only slows it."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _kind(value: Any) -> Any:
    """All that decides Numba's type for a value. Numba itself takes milliseconds over a record, with the GIL held."""
    if isinstance(value, np.ndarray):
        layout = "C" if value.flags.c_contiguous else "F" if value.flags.f_contiguous else "any"
        return value.dtype, value.ndim, layout, value.flags.writeable
    return (type(value), *map(_kind, value)) if isinstance(value, tuple) else numba.typeof(value)


class Kernel:
    """An entry point from Python: compiled on first use, cached on disk, and run without the GIL."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.compiled: dict[tuple[Any, ...], Any] = {}

    def __call__(self, *arguments: Any) -> Any:
        kinds = _kind(arguments)
        with _lock:
            if kinds not in self.compiled:
                with event.install_listener("numba:compile", _Announcer()), _collector_paused():
                    self.compiled[kinds] = self._load_or_compile(tuple(map(numba.typeof, arguments)))
        (compiled,) = self.compiled[kinds].overloads.values()
        return compiled.entry_point(*arguments)

    def _load_or_compile(self, signature: tuple[Any, ...]) -> Any:
        # Numba's own cache misses edits to inlined functions in other files, so the folder is named after all of them.
        # It also mixes up two signatures or CPUs that are stored at once, so each gets a folder to itself.
        target = (signature, numba.__version__, cpu_target.target_context.codegen().magic_tuple())
        name = hashlib.sha256(repr(target).encode()).hexdigest()[:16]
        folder = cache_folder(f"kernels/{source_digest(*COMPILED_PARTS)}/{self.function.__name__}-{name}")
        try:
            return self._compile(signature, folder)
        except numba.core.errors.NumbaError:
            raise
        except Exception:  # a damaged entry fails in many ways; a true fault fails again below
            for entry in folder.glob("*/*.nb?") if folder else ():
                entry.unlink(missing_ok=True)
            return self._compile(signature, folder)

    def _compile(self, signature: tuple[Any, ...], folder: Path | None) -> Any:
        dispatcher = numba.njit(nogil=True, **OPTIONS)(self.function)
        if folder is not None:
            usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
            try:
                dispatcher.enable_caching()
            finally:
                numba.config.CACHE_DIR = usual
        try:
            dispatcher.compile(signature)
        except OSError:  # the cache is full
            if not dispatcher.signatures:
                raise
        return dispatcher
