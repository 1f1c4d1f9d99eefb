import pytest

from factsplan._study.load import load_study
from support.grids import bus, line, price, unit, write_case, write_study


@pytest.fixture
def written(tmp_path):
    """Area 1 draws 50 MW at $10. Area 2 draws 150: 100 by line, 100 from unit 3, then at $50."""
    write_case(
        tmp_path / "grid.m",
        [bus(1, kind=3), bus(2, 50), bus(3, 150, area=2)],
        [unit(1, 1000), unit(3, 1000), unit(3, 100)],
        [line(1, 2), line(2, 3, rating=100)],
        [price(10), price(50), price(0)],
        extra="mpc.gen_name = {'Coal plant'; 'Gas 900 kW'; 'Wind'};\n",
    )

    def write(hours=8760, levels=None, **tables):
        """Each table is a text or a list of lines, alone or with its entry's keys."""
        keys = {key: value for key, value in (("hours", hours), ("levels", levels)) if value}
        for table, given in tables.items():
            text, entry = given if isinstance(given, tuple) else (given, {})
            entry = {"file": f"{table}.csv"} | ({"by": "total"} if table == "loads" else {}) | entry
            if text:
                text = text if isinstance(text, str) else "\n".join(text)
                (tmp_path / entry["file"]).write_text(text, "utf-8")
            keys[table] = [entry]
        return write_study(tmp_path, time_series=keys)

    return write


@pytest.fixture
def read(written):
    return lambda **keys: load_study(written(**keys))
