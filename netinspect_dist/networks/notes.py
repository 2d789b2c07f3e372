"""What a reader has to say about its input."""

from collections.abc import Sequence
from typing import Self

# What was understood of the input, as label → value, in the order in which to show it.
Notes = dict[str, str]

_MOST_NAMES_SHOWN = 8


class Caution(str):
    """The value of a note on something that could change the answer.

    `describe` shows all notes. Every command that builds the network says each caution's `warning`, a
    sentence that stands without the note's label. It is the note's own text unless another is given.
    """

    warning: str

    def __new__(cls, text: str, warning: str | None = None) -> Self:
        caution = super().__new__(cls, text)
        caution.warning = str(warning or text)
        return caution


def warnings_in(notes: Notes) -> list[str]:
    return list(dict.fromkeys(note.warning for note in notes.values() if isinstance(note, Caution)))


def some(names: Sequence[str], most: int = _MOST_NAMES_SHOWN) -> str:
    """The first few names."""
    return ", ".join(names[:most]) + (", ..." if len(names) > most else "")


def count_of(count: int, noun: str, plural: str | None = None) -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
