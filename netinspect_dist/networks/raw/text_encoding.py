"""Bytes to text, for every reader of text files."""

import codecs
import re
from collections.abc import Callable

from netinspect_dist.game import InputError
from netinspect_dist.networks.raw.input_file import InputFile

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
    codecs.BOM_UTF8: "UTF-8",
}
_WESTERN = "ÄÅÆÇÈÉÑÖØÜßãäåæçèéñöøü«»‘’“”–—…°€\xa0"
# What text in another code page looks like when it is read as Windows-1252.
_NOT_WESTERN = re.compile(
    rf"""
      [\ufffdƒ†‡ˆ‰‹›‚˜¢¤¥¦¨¬¯¸¹]             # bytes that are unassigned, or rare in Western text
    | (?<![^\0-\x7f]) (?=[^\0-\x7f]{{3}})    # a word in another script
      [{_WESTERN}]*+ [^\0-\x7f]
    | [a-z][ŠŽŒŸ] | [£³¼½¾±¶][a-zó]          # a capital or symbol in place of a letter
    | [ÂÃ][\xa0-\xbf]                        # UTF-8 pasted into another encoding
    """,
    re.VERBOSE,
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "gbk", "cp949", "big5"]


def decode(file: InputFile, encoding: str | None, keep: Callable[[str], str] = str) -> tuple[str, str]:
    """A file's text with Unix line ends, and the name of its encoding.

    Unicode shows in the bytes, so `encoding` applies only to other files. `keep` blanks the parts of
    the text that the caller does not need; their encoding can then be in doubt.
    """
    certain = _unicode_encoding(file.data) or encoding
    if certain is None:
        text = keep(_tidy(file.data.decode("cp1252", "replace")))
    else:
        try:
            text = keep(_tidy(file.data.decode(certain)))
        except UnicodeDecodeError as error:
            before = _tidy(file.data[: error.start].decode(certain, "replace") + ".")
            raise InputError(
                f"{file.label}, line {line_at(before, len(before))}: this is not {certain} text "
                f"({error.reason}). Save the file as UTF-8"
            ) from None
    if "\0" in text:
        raise InputError(f"{file.label}, line {line_at(text, text.index(chr(0)))}: binary data, not text")
    if certain is None and not text.isascii() and (odd := _NOT_WESTERN.search(text)):
        raise InputError(
            f"{file.label}, line {line_at(text, odd.start())}: this is not Unicode, and as Windows-1252 "
            f"it reads {text[max(0, odd.start() - 8) : odd.end() + 8]!r}. Save the file as UTF-8, or name "
            f"its encoding, perhaps encoding={_likely_encoding(file.data)}"
        )
    return text, certain or "Windows-1252 (assumed, as it is not Unicode)"


def opening(file: InputFile) -> str:
    """The start of a file, decoded well enough to recognise a format by its ASCII keywords."""
    start = file.data[:65536]
    return _tidy(start.decode(_unicode_encoding(start) or "latin-1", "replace"))


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def _unicode_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    # Without a mark, UTF-16 shows in the zero bytes beside its separators and line ends.
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + max(2, min(len(data), 4096) // 40):
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    try:
        data.decode()
    except UnicodeDecodeError:
        return None
    return "UTF-8"


def _tidy(text: str) -> str:
    # Joined files have a byte-order mark in the middle, and DOS ended its files with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _likely_encoding(data: bytes) -> str:
    from charset_normalizer import from_bytes

    foreign = b"\n".join(line for line in data[:1_000_000].splitlines() if not line.isascii())
    best = from_bytes(foreign, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1250"
