import struct
import zlib
from dataclasses import replace

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from factsplan._basics.errors import InputError
from factsplan._grid.sources import read_case
from grid.samples import THREE_BUS, assert_same_grid, read_sample


@pytest.fixture
def case(tmp_path):
    return read_sample(tmp_path, THREE_BUS)


@pytest.fixture
def fields(case):
    tables = {name: getattr(case, name) for name in ("bus", "gen", "branch", "gencost")}
    return {"version": "2", "baseMVA": 100, **tables}


def read_saved(folder, variables, **options):
    scipy.io.savemat(folder / "saved.mat", variables, **options)
    return read_case("saved.mat", folder)


@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize("struct_name", ["mpc", "grid", None])
def test_a_struct_or_loose_variables(tmp_path, case, fields, struct_name, compressed):
    variables = {struct_name: fields} if struct_name else fields
    assert_same_grid(read_saved(tmp_path, variables, do_compression=compressed), case)


def test_one_generator_extra_columns_and_names(tmp_path, case, fields):
    fields |= {
        "gen": np.append(case.gen[0], [np.nan] * 16),
        "gencost": case.gencost[0],
        "branch": np.hstack([case.branch, np.ones((3, 9))]),
        "bus_name": np.array(["a", "", "Zürich"], object),
        "A": scipy.sparse.eye(4, format="csc"),
    }
    found = read_saved(tmp_path, {"mpc": fields})
    names = ("a", "", "Zürich")
    assert_same_grid(
        found, replace(case, gen=case.gen[:1], gencost=case.gencost[:1], bus_names=names)
    )
    assert found.notes == ("4 user constraints (mpc.A) are left out.",)


def test_a_fault_is_named_by_row(tmp_path, fields):
    fields["branch"][1, 3] = np.nan
    with pytest.raises(InputError, match=r"saved\.mat: branch row 2 has NaN for X"):
        read_saved(tmp_path, {"mpc": fields})


def test_none_or_several_cases_are_refused(tmp_path, fields):
    with pytest.raises(InputError, match="not a case"):
        read_saved(tmp_path, {"x": 1})
    with pytest.raises(InputError, match=r"several cases \(summer, winter\)"):
        read_saved(tmp_path, {"summer": fields, "winter": fields})


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"MATLAB 7.3 MAT-file".ljust(512), "version 7.3"), (b"# Created by Octave", "not a MAT")],
    ids=["hdf5", "text"],
)
def test_other_formats_say_how_to_save(tmp_path, content, message):
    (tmp_path / "other.mat").write_bytes(content)
    with pytest.raises(InputError, match=f"{message}.*'-v7'"):
        read_case("other.mat", tmp_path)


@pytest.mark.slow
def test_unpacked_size_is_limited(tmp_path):
    packer = zlib.compressobj()
    # After a full flush, a block of a million zeros stands alone, and so can be repeated.
    first, other = (packer.compress(bytes(10**6)) + packer.flush(zlib.Z_FULL_FLUSH) for _ in "12")
    packed, header = first + 500 * other, b"MATLAB 5.0 MAT-file".ljust(124) + b"\x00\x01IM"
    (tmp_path / "huge.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    with pytest.raises(InputError, match="limit of 500,000,000 bytes"):
        read_case("huge.mat", tmp_path)
