"""Text in any encoding that Windows, spreadsheets and editors save, turned into UTF-8 with one kind of line end."""

import codecs
import re
from contextlib import suppress

from stowatt.errors import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1250", "cp932", "gbk", "cp949", "cp950"]
_SAMPLE_BYTES = 2**16


def as_utf8(content: bytes) -> tuple[bytes, list[str]]:
    """Return the text, and a note if its encoding had to be guessed."""
    notes = []
    if wide := _wide_encoding(content):
        content = content.decode(wide, errors="replace").encode()
    # Files that were joined keep a mark at each seam.
    content = content if content.isascii() else content.replace(codecs.BOM_UTF8, b"")
    content = content.rstrip(b"\0\x1a")
    if b"\0" in content:
        raise InputError("this is not a text file. Save it as CSV or xlsx, or as UTF-8 text.")
    if not _is_utf8(content):
        page = _code_page(content)
        content = content.decode(page, errors="replace").encode()
        notes.append(f"it is not UTF-8 and was read as {page}. If names look wrong, save it as UTF-8.")
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content, notes


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    head = content[:400]
    for encoding, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > len(high) / 2 and 0 not in low:
            return encoding
    return None


def _is_utf8(content: bytes) -> bool:
    with suppress(UnicodeDecodeError):
        return content.isascii() or bool(content.decode())
    return False


def _code_page(content: bytes) -> str:
    sample = b"\n".join(line for line in content[:_SAMPLE_BYTES].splitlines() if not line.isascii())
    # Statistics misjudge the few accents of a header. Only other scripts have whole words outside ASCII.
    if re.search(rb"[\x80-\xff]{4}", sample):
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best():
            return best.encoding
    return "cp1252"
