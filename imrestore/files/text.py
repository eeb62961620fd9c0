"""Decode text as editors and spreadsheets save it."""

import codecs
from pathlib import Path

from imrestore.errors import InputError
from imrestore.limits import MAX_TEXT_BYTES

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path) -> str:
    """The file's text, with every kind of line ending as a newline."""
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(
            f"{path} is no known picture format, and over the {MAX_TEXT_BYTES >> 20} MiB limit "
            "for text: save it as .npy"
        )
    raw = path.read_bytes()
    encoding = next((name for mark, name in _MARKS.items() if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw[:64].count(0) * 3 > len(raw[:64]):  # UTF-16 with no mark.
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
