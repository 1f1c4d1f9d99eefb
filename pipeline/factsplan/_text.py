"""Open and decode a user's file, however their editor saved it."""

import codecs
import re
import stat
from pathlib import Path

from factsplan._errors import InputError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 4096
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")
_DOS_END_OF_FILE = "\x1a"
# Only bytes that are not UTF-8 are taken as Windows-1252, so one stray byte spoils nothing else.
_NOT_UTF_8 = re.compile("[\udc80-\udcff]")
_WINDOWS_LETTERS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}


def read_bytes(path: Path, *, limit_bytes: int) -> bytes:
    """The whole of a regular file of at most `limit_bytes`."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a directory. Name a file.")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is a pipe or a device. Name a regular file.")
        if status.st_size > limit_bytes:
            raise InputError(
                f"{path} is too large: {status.st_size:,} bytes, and the limit is {limit_bytes:,}."
            )
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except ValueError:
        raise InputError(f"{str(path)!r} is not a valid file name.") from None


def read_text(path: Path, *, limit_bytes: int) -> str:
    """The text of a file, with no byte-order mark and with LF line ends."""
    content = read_bytes(path, limit_bytes=limit_bytes)
    encoding = _wide_encoding(content)
    try:
        text = content.decode(encoding) if encoding else content.decode("utf-8", "surrogateescape")
    except UnicodeDecodeError:
        raise InputError(
            f"{path} is not a text file, or is cut short or damaged. Save it as UTF-8 text."
        ) from None
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    if _DOS_END_OF_FILE in text:
        text = text.rstrip(_DOS_END_OF_FILE + "\n") + "\n"
    if control := _CONTROL_CHARACTER.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{path} is not a text file: line {line} holds the binary byte "
            f"{ord(control.group()):#04x}. Save it as UTF-8 text."
        )
    return text.translate(_WINDOWS_LETTERS) if _NOT_UTF_8.search(text) else text


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero byte that goes with every ASCII character.
    sample = content[:_SAMPLE_BYTES]
    even_zeros, odd_zeros = sample[::2].count(0), sample[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(sample) / 8:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None
