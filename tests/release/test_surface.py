"""Nothing that a release offered may go."""

from pathlib import Path

from release.surface import surface


def test_every_released_name_argument_flag_key_and_column_is_still_there(tmp_path):
    lists = Path(__file__).parent.glob("surface-*.txt")
    released = {line for file in lists for line in file.read_text().splitlines()}
    assert {line.split()[0] for line in released} == {"python", "command", "study", "json", "sql"}
    assert sorted(released.difference(surface(tmp_path))) == []
