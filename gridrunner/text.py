"""Bytes to text, however an editor or a spreadsheet saved them."""

import codecs

from gridrunner.errors import InputError

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _encodings(content: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return [encoding]
    head = content[:4096]
    if head.count(0) > len(head) // 4:  # UTF-16 with no mark: every other byte of ASCII is 0.
        return ["utf-16-be" if head[0::2].count(0) > head[1::2].count(0) else "utf-16-le"]
    # A wrong code page can garble a name, but never a number.
    return ["utf-8", "cp1252", "latin-1"]


def _decoded(content: bytes, encoding: str) -> str | None:
    try:
        return content.decode(encoding)
    except UnicodeError:
        if encoding != "utf-8":
            return None
    # A stray byte does not make a UTF-8 file another code page.
    text = content.decode(errors="replace")
    stray = text.count("\ufffd")
    return text if sum(ord(letter) > 127 for letter in text) > 3 * stray else None


def is_utf8(content: bytes) -> bool:
    return _decoded(content, "utf-8") is not None


def decode(content: bytes, encoding: str | None = None) -> str:
    """The text, with plain line ends and no byte-order mark."""
    for candidate in [encoding] if encoding else _encodings(content):
        try:
            text = _decoded(content, candidate)
        except LookupError:
            raise InputError(f"unknown encoding {candidate!r}. Write one such as cp1251.") from None
        if text is not None and "\0" not in text:
            text = text.replace("\ufeff", "").rstrip("\x1a")
            return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    raise InputError("this is not a text file, or it is cut short. Save it again as UTF-8 text.")
