"""Open and decode a user's file, however their editor saved it."""

import codecs
import re
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from factsplan._basics.errors import InputError

# UTF-32 comes before UTF-16 because its little-endian mark begins with the other's.
_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 4096
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x1f]")
_DOS_END_OF_FILE = "\x1a"
# Only bytes that are not UTF-8 are taken as Windows-1252, so one stray byte spoils nothing else.
_WINDOWS_LETTERS = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}
_NAMED_ENCODING: ContextVar[str | None] = ContextVar("encoding", default=None)
# What other code pages, and UTF-8 that was converted twice, look like in Windows-1252.
_SYMBOL = "[\x80-\x9f\xa1-\xa6\xa8\xac\xaf\xb1\xb3\xb6\xb8\xb9\xbc-\xbf\xf7\u0192\u02c6\u02dc"
_SYMBOL += "\u201a\u201e\u2020\u2021\u2030]"
_UPPER_HALF = f"[{bytes(range(0x80, 0x100)).decode('cp1252', 'ignore')}](?<![\xa0\u2013\u2014])"
_GARBLED = re.compile(
    rf"\ufffd|(?:{_UPPER_HALF}){{4}}|^[\xc0-\xff]{{3}}\b|[\xc2-\xc5\xd0\xd1][\xa0-\xbf]"
    rf"|[^\W\d]{_SYMBOL}[^\W\d]|[\xc0-\xff]{_SYMBOL}|{_SYMBOL}[\xc0-\xff]"
    # Some of the bytes may happen to be UTF-8 for a letter of a distant script.
    rf"|(?:{_UPPER_HALF}){{2}}[\u0700-\u1cff\u2c00-\uffff]"
)


@contextmanager
def decoding(encoding: str | None) -> Iterator[None]:
    """Within this, `read_text` takes a file with no byte-order mark to be in this encoding."""
    token = _NAMED_ENCODING.set(encoding)
    try:
        yield
    finally:
        _NAMED_ENCODING.reset(token)


def garbled_note(names: Iterable[str], where: str, key: str | None) -> list[str]:
    """One sentence if a name seems to be read in a wrong encoding, which `key` would set."""
    name = next((name for name in names if _GARBLED.search(name)), None)
    fix = f'Name the encoding, as in {key} = "windows-1251".' if key else "Save it as UTF-8."
    return [f'Names in {where} look garbled, such as "{name}". {fix}'] if name else []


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
    text = _decoded(content, path)
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    if _DOS_END_OF_FILE in text:
        text = text.rstrip(_DOS_END_OF_FILE + "\n") + "\n"
    if control := _CONTROL_CHARACTER.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(
            f"{path} is not a text file: line {line} holds the binary byte "
            f"{ord(control.group()):#04x}. Save it as UTF-8 text."
        )
    return text


def _decoded(content: bytes, path: Path) -> str:
    marked = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    if not marked and (named := _NAMED_ENCODING.get()):
        try:
            return content.decode(named)
        except UnicodeError as error:
            line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise InputError(
                f"{path}, line {line}: this is not {named} text. Name another encoding, or none."
            ) from None
    encoding = marked or _unmarked_encoding(content)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        if encoding == "utf-8":
            return content.decode(encoding, "surrogateescape").translate(_WINDOWS_LETTERS)
        raise InputError(
            f"{path} is not a text file, or is cut short or damaged. Save it as UTF-8 text."
        ) from None


def _unmarked_encoding(content: bytes) -> str:
    # With no mark, UTF-16 shows in the zero byte that goes with every ASCII character.
    sample = content[:_SAMPLE_BYTES]
    even_zeros, odd_zeros = sample[::2].count(0), sample[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(sample) / 8:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8"
