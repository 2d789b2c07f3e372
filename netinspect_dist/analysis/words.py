"""Numbers and commands as people read them."""

import math
import re
import shlex
import sys


def percent(share: float, digits: int = 2) -> str:
    return f"{100 * share + 0.0:.{digits}f} %" if math.isfinite(share) else "∞"


def duration(seconds: float) -> str:
    for unit, length, least in (("h", 3600, 7200), ("min", 60, 120), ("s", 1, 1)):
        if seconds >= least:
            return f"{seconds / length:,.1f} {unit}"
    return f"{1000 * seconds:.3g} ms" if seconds < 0.9995 else "1.0 s"


def command_line(*words: str) -> str:
    """A command to copy into this platform's shell."""
    if sys.platform == "win32":
        # cmd.exe knows only double quotes, which no path on Windows can hold.
        return " ".join(word if re.fullmatch(r"[\w=./\\:-]+", word) else f'"{word}"' for word in words)
    return shlex.join(words)
