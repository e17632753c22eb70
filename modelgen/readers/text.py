"""The one place where users' files are opened and decoded."""

import codecs
import re
import stat
from pathlib import Path

from modelgen.errors import InputError
from modelgen.readers import limits

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_SAMPLE = 4096
_FULL_WIDTH = re.compile("[\uff01-\uff5e]")
"""ASCII as East Asian keyboards type it."""
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def read_bytes(path: Path, most: int = -1) -> bytes:
    """The content of a regular file that is within the size limit; or its first ``most`` bytes."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError("is a folder" if stat.S_ISDIR(status.st_mode) else "is not a regular file", path)
        if most < 0 and status.st_size > limits.MAX_FILE_BYTES:
            raise InputError(f"is larger than the limit of {limits.MAX_FILE_BYTES / 1e6:g} MB", path)
        with path.open("rb") as stream:
            return stream.read(most)
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from error


def read_text(path: Path) -> str:
    """The text of a file in any common encoding, with ``\\n`` line ends."""
    text = decode(read_bytes(path))
    if not text.replace("\0", "").strip():
        raise InputError("the file is empty", path)
    if "\0" in text:
        raise InputError("is not a text file, or is damaged", path, text.count("\n", 0, text.find("\0")) + 1)
    return text


def decode(content: bytes) -> str:
    """UTF-8, -16 or -32. Bytes that are not UTF-8 are taken for the Western code page.

    Only µ and ° matter outside ASCII. See ``quantities`` for code pages that have µ elsewhere.
    """
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None) or _unmarked(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        text = content.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
        text = text.translate(_WESTERN)
    if not text.isascii():
        text = text.replace("\ufeff", "").replace("\u00a0", " ").replace("\u2212", "-")
        text = _FULL_WIDTH.sub(lambda match: chr(ord(match[0]) - 0xFEE0), text)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.removesuffix("\x1a")


def _unmarked(content: bytes) -> str:
    """UTF-16 without a mark has a zero in every other byte."""
    even, odd = content[:_SAMPLE:2].count(0), content[1:_SAMPLE:2].count(0)
    enough = min(len(content), _SAMPLE) / 3
    if odd > enough > 10 * even:
        return "utf-16-le"
    return "utf-16-be" if even > enough > 10 * odd else "utf-8"
