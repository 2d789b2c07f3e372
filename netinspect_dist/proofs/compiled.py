"""Compiling the proofs' inner loops."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(signature: str) -> Callable[[Callable[..., Any]], Any]:
    """Compile at import, which keeps it off every proof's clock."""

    def compile_now(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(signature, cache=True, error_model="numpy")(function)
        except RuntimeError:
            # Numba found no folder that it may write its cache to.
            return numba.njit(signature, error_model="numpy")(function)

    return compile_now
