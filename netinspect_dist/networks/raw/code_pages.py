"""Which code page a text that is not Unicode may be in.

A few names are too little for a statistical guess, and the code pages of China, Japan and Korea accept
each other's bytes. What tells them apart is that everyday text keeps to a small part of each.
"""

import codecs
import re
import unicodedata

_ALPHABETIC = ["cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256"]
# For each code page, its language and the two-byte codes of its punctuation and its commonest letters.
_EVERYDAY = {
    # Hangul. Korean names hardly use the Chinese characters that follow it.
    "cp949": ("Korean", ((0xA1A1, 0xA3FE), (0xB0A1, 0xC8FE))),
    "gbk": ("Chinese", ((0xA1A1, 0xA3FE), (0xB0A1, 0xD7FE))),
    "cp932": ("Japanese", ((0x8140, 0x8396), (0x889F, 0x9872))),
    "big5": ("traditional Chinese", ((0xA140, 0xA3BF), (0xA440, 0xC67E))),
}
_USUAL_FINALS = ("KIYEOK", "NIEUN", "RIEUL", "MIEUM", "PIEUP", "IEUNG")
_LEAST_EVERYDAY_SHARE = 0.8
_MOST_SUGGESTED = 3


def suggestions(sample: bytes) -> str:
    """The likeliest encodings, each with a word of the sample as it reads in that one."""
    from charset_normalizer import from_bytes

    likely = [page for page in _EVERYDAY if _is_everyday(page, sample)]
    best = from_bytes(sample, cp_isolation=_ALPHABETIC).best()
    # A letter with an accent and the plain one after it can pass for one Chinese or Japanese character.
    has_words = re.search(rb"[\x80-\xff]{2}", sample) and not re.search(rb"[a-z][\x80-\xff][a-z]", sample)
    alphabetic = [best.encoding if best else _ALPHABETIC[0]]
    pages = likely + alphabetic if has_words else alphabetic + likely
    return " or ".join(f"encoding={page} ({_word(page, sample)!r})" for page in pages[:_MOST_SUGGESTED])


def doubt_about(encoding: str, sample: bytes) -> str | None:
    """A warning if the given encoding reads as nonsense what another reads as everyday text."""
    page = {"euc_kr": "cp949", "gb2312": "gbk", "gb18030": "gbk", "shift_jis": "cp932", "cp950": "big5"}.get(
        name := codecs.lookup(encoding).name, name
    )
    if page not in _EVERYDAY or _is_everyday(page, sample):
        return None
    better = next((other for other in _EVERYDAY if _is_everyday(other, sample)), None)
    return better and (
        f"with encoding={encoding} a name reads {_word(encoding, sample)!r}, which is unusual "
        f"{_EVERYDAY[page][0]}. With encoding={better} it reads {_word(better, sample)!r}"
    )


def _is_everyday(page: str, sample: bytes) -> bool:
    letters = [letter for letter in sample.decode(page, "replace") if not letter.isascii()]
    codes = [int.from_bytes(letter.encode(page, "replace")) for letter in letters]
    # The Korean and Chinese standards have second bytes from A1 on; lower ones are rare extensions.
    lowest_second = 0xA1 if page in ("cp949", "gbk") else 0
    usual = sum(
        code & 0xFF >= lowest_second
        and any(first <= code <= last for first, last in _EVERYDAY[page][1])
        and not _is_rare_hangul(letter)
        for letter, code in zip(letters, codes, strict=True)
    )
    return usual >= _LEAST_EVERYDAY_SHARE * len(codes) > 0


def _is_rare_hangul(letter: str) -> bool:
    """About half of the code page's syllables are, and so half of what Chinese bytes turn into."""
    if not "가" <= letter <= "힣":
        return False
    initial, _, *final = list(unicodedata.normalize("NFD", letter))
    return "SSANG" in unicodedata.name(initial) or any(
        unicodedata.name(each).split()[-1] not in _USUAL_FINALS for each in final
    )


def _word(page: str, sample: bytes) -> str:
    words = re.split(r"[ \t\n,;|\"<>]+", sample.decode(page, "replace"))
    return next((word[:20] for word in words if not word.isascii()), "")
