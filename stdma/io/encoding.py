"""Bytes to text: Unicode in any of its forms, or a legacy code page."""

import codecs
import re

from stdma.errors import InputError
from stdma.network.faults import shown, warn

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WESTERN_PAGES = ("cp1252", "mac_roman", "cp850")
_OTHER_PAGES = [
    *("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gb18030", "cp949", "cp950"),
]
# In the wrong code page text shows rare signs, runs of accents, or capitals inside words.
_MISREAD = re.compile(
    r"[^\0-\x7f\xa0°±²µ·\xc0-\xffœ€…\u2013\u2014\u2018\u2019\u201c\u201d]"
    r"|[^\0-\x7f]{3}|[a-z][À-Þ]|[a-z][…\u201c\u201d][a-z]"
)
_SAMPLE = 1 << 16
_REMEDY = "Save it as UTF-8"


def decoded(data: bytes, name: str) -> str:
    """Return a file's text. A code page is only ever a guess, so it comes with a warning."""
    encoding = _unicode_form(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{name}: byte {error.start:,} is not valid {encoding.upper()}, though the file "
                f"begins as that. {_REMEDY}."
            ) from None
        text = _from_code_page(data, name, error.start)
    text = text.rstrip("\0\x1a")  # Padding, and the end mark of DOS.
    if "\0" in text:
        raise _not_text(name)
    return text.replace("\ufeff", "")  # Joined files have a mark at each seam.


def _unicode_form(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero bytes of its digits and separators.
    even, odd = data[:_SAMPLE:2].count(0), data[1:_SAMPLE:2].count(0)
    if max(even, odd) > max(4 * min(even, odd), len(data[:_SAMPLE]) / 8):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _from_code_page(data: bytes, name: str, first_stray: int) -> str:
    if b"\0" in data.rstrip(b"\0"):
        raise _not_text(name)
    line_start = data.rfind(b"\n", 0, first_stray) + 1
    sample = data[line_start : line_start + _SAMPLE]
    page = _likely_page(sample[: sample.rfind(b"\n") + 1] or sample)
    try:
        text = data.decode(page)
    except UnicodeDecodeError:
        page, text = "latin-1", data.decode("latin-1")
    example = re.search(r"\w{0,12}[^\0-\x7f]\w{0,12}", sample.decode(page, "replace"))
    warn(
        f"{name} is not UTF-8, and is read as {page}, with text such as "
        f"{shown(example[0] if example else '')}. {_REMEDY} if that is wrong."
    )
    return text


def _likely_page(sample: bytes) -> str:
    # Detection is erratic on a few accents, and ids must read alike in every file.
    for page in _WESTERN_PAGES:
        if not _MISREAD.search(sample.decode(page, "replace")):
            return page
    from charset_normalizer import from_bytes

    words = b" ".join(word for word in re.split(rb"[\s,;\"]+", sample) if not word.isascii())
    best = from_bytes(words, cp_isolation=["cp1252", *_OTHER_PAGES]).best()
    return best.encoding if best else "cp1252"


def _not_text(name: str) -> InputError:
    return InputError(
        f"{name}: the file is not text, nor a binary format that can be read here. "
        f"{_REMEDY} text (CSV for a table)."
    )
