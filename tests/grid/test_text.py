import codecs

import pytest

from factsplan._basics.errors import InputError
from factsplan._basics.text import read_text

TEXT = "name = 'Zürich €'\nload = 1\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (b"", "cp1252"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
    ],
)
def test_every_way_of_saving_gives_the_same_text(tmp_path, mark, encoding, line_end):
    path = tmp_path / "file"
    path.write_bytes(mark + TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(path, limit_bytes=1000) == TEXT


def test_a_stray_windows_byte_leaves_the_rest_as_utf_8(tmp_path):
    path = tmp_path / "file"
    path.write_bytes(TEXT.encode() + b"# caf\xe9")
    assert read_text(path, limit_bytes=1000) == TEXT + "# café"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK\x03\x04\x14\x00\x00\x00", "not a text file"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
        (b"x" * 1001, "too large"),
    ],
    ids=["zip", "half a character", "large"],
)
def test_other_content_is_refused(tmp_path, content, message):
    path = tmp_path / "file"
    path.write_bytes(content)
    with pytest.raises(InputError, match=f"file .*{message}"):
        read_text(path, limit_bytes=1000)


@pytest.mark.parametrize(
    ("name", "message"), [("absent", "does not exist"), ("", "directory"), ("a\0b", "file name")]
)
def test_a_path_to_no_file_is_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / name, limit_bytes=1000)
