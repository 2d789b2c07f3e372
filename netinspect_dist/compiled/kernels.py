"""Compiling functions with Numba, each on its first call.

A kernel's annotations are its one signature: numbers, the array types below, and named tuples of
those.
"""

import hashlib
import logging
import shutil
from collections.abc import Callable
from functools import cache, partial, update_wrapper
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numba
import numpy as np
from llvmlite import binding
from numpy.typing import NDArray

from netinspect_dist.compiled import stopwatch
from netinspect_dist.compiled.cache_folder import cache_folder

Vector = Annotated[NDArray[np.float64], numba.float64[::1]]
Table = Annotated[NDArray[np.float64], numba.float64[:, ::1]]
Cube = Annotated[NDArray[np.float64], numba.float64[:, :, ::1]]
Indices = Annotated[NDArray[np.signedinteger[Any]], numba.int32[::1]]
IndexTable = Annotated[NDArray[np.signedinteger[Any]], numba.int32[:, ::1]]
# Single precision, for iterations whose results are checked in double.
SingleVector = Annotated[NDArray[np.float32], numba.float32[::1]]
SingleTable = Annotated[NDArray[np.float32], numba.float32[:, ::1]]
ByteCube = Annotated[NDArray[np.uint8], numba.uint8[:, :, ::1]]
BitTable = Annotated[NDArray[np.int64], numba.int64[:, ::1]]
FlagTable = Annotated[NDArray[np.bool_], numba.boolean[:, ::1]]
Flags = Annotated[NDArray[np.bool_], numba.boolean[::1]]

# Makes an entry of `Indices` an `int`, so that a helper is not compiled once for each width.
widened: Any = np.int64

_NUMBERS = {int: numba.int64, float: numba.float64, bool: numba.boolean}
_jit: Any = partial(numba.njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
_config: Any = numba.config


class kernel:
    """Decorates a function that Python calls. It is compiled, or loaded from disk, off every clock."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._compiled: Callable[..., Any] | None = None
        update_wrapper(self, function)

    def __call__(self, *arguments: Any) -> Any:
        if self._compiled is None:
            with stopwatch.paused():
                self._compiled = self._compiled or _compile(self._function)
        return self._compiled(*arguments)


def helper(function: Callable[..., Any]) -> Any:
    """Decorates a function that only kernels call. It is compiled into them."""
    return _jit(no_cpython_wrapper=True)(function)


def tight(function: Callable[..., Any]) -> Any:
    """A `helper` that allocates nothing, and so need not count references to the arrays of its records.
    The counting is atomic, and can cost more than the work."""
    return _jit(no_cpython_wrapper=True, _nrt=False)(function)


def vectorised(function: Callable[..., Any]) -> Any:
    """A `tight` helper whose sums may be reordered, so that its loops can use SIMD."""
    return _jit(no_cpython_wrapper=True, _nrt=False, fastmath={"reassoc", "contract", "nsz", "nnan", "arcp"})(
        function
    )


def inlined(function: Callable[..., Any]) -> Any:
    """A `helper` for an innermost loop, where a call would copy its records and count their references."""
    return _jit(inline="always")(function)


def _compile(function: Callable[..., Any]) -> Any:
    hints = get_type_hints(function, include_extras=True)
    signature = tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")
    if root := cache_folder():
        folder = root / _fingerprint(function, signature)
        if not folder.exists():
            _announce()
        outer, _config.CACHE_DIR = _config.CACHE_DIR, str(folder)
        try:
            return _jit(signature, cache=True)(function)
        except numba.core.errors.NumbaError:
            raise
        except Exception:
            # A damaged file or a full disk can raise nearly anything. The next process starts afresh.
            shutil.rmtree(folder, ignore_errors=True)
        finally:
            _config.CACHE_DIR = outer
    _announce()
    return _jit(signature)(function)


def _numba_type(hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        return get_args(hint)[-1]
    if hint in _NUMBERS:
        return _NUMBERS[hint]
    fields = get_type_hints(hint, include_extras=True).values()
    return numba.types.BaseTuple.from_types([_numba_type(field) for field in fields], hint)


def _fingerprint(function: Callable[..., Any], signature: tuple[Any, ...]) -> str:
    """A name for all that the machine code depends on.

    Numba numbers the files in a folder without a lock. With a folder for each fingerprint, processes
    that race write the same thing, and nodes with different processors never meet.
    """
    facts = (function.__name__, signature, _sources(function), numba.__version__, _processor())
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def _sources(function: Callable[..., Any]) -> list[object]:
    """The function's file and the numbers that this imports, and the same for the helpers that it imports."""
    found: list[object] = [Path(function.__code__.co_filename).read_bytes()]
    for name, value in sorted(function.__globals__.items()):
        if isinstance(value, int | float):
            found.append((name, value))
        elif type(value).__module__.startswith("numba.") and hasattr(value, "__wrapped__"):
            if value.__module__.startswith("numba.") or value.__module__ == function.__module__:
                continue
            found += _sources(value.__wrapped__)
    return found


@cache
def _processor() -> tuple[object, ...]:
    host = binding.get_host_cpu_name(), numba.core.codegen.get_host_cpu_features()
    return *host, _config.CPU_NAME, _config.CPU_FEATURES


@cache
def _announce() -> None:
    logging.getLogger("netinspect_dist").warning(
        "Compiling what this run needs. That takes some seconds, once, and does not count towards time_limit."
    )
