import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from ehhnarx import read_data

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

U, Y = np.random.default_rng(0).normal(size=(2, 30))


def save_v73(path, variables):
    """HDF5 as MATLAB writes it: a text block in front, and every array transposed."""

    def store(group, variables):
        for name, value in variables.items():
            if isinstance(value, dict):
                store(group.create_group(name), value)
                continue
            is_text = isinstance(value, str)
            array = np.atleast_2d([ord(c) for c in value] if is_text else value).T.copy()
            if array.dtype.kind == "c":
                array = array.view([("real", float), ("imag", float)])
            group[name] = array
            group[name].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")

    with h5py.File(path, "w", userblock_size=512) as file:
        store(file, variables)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def save_npz(path, variables):
    with open(path, "wb") as file:
        np.savez(file, **variables)


SAVERS = {
    "v4": lambda path, variables: savemat(path, variables, format="4"),
    "v7": lambda path, variables: savemat(path, variables, do_compression=True),
    "v7.3": save_v73,
    "npz": save_npz,
}


@pytest.fixture(params=SAVERS)
def saved(request, tmp_path):
    def saved(**variables):
        SAVERS[request.param](tmp_path / "log.mat", variables)
        return tmp_path / "log.mat"

    return saved


def test_rows_and_columns_among_other_variables(saved):
    path = saved(u=U[:, None], y=Y[None, :], U=np.fft.fft(U), short=U[:5], fs=750.0, note="run 2")
    data = read_data(path, outputs=["y"], inputs=["u"])
    assert_array_equal(data.y, Y)
    assert_array_equal(data.u, U)
    assert data.ts == 1 / 750
    for name, message in {
        "U": "'U' is complex",
        "short": "'y' has 30 samples and 'short' has 5",
        "fs": "'fs' is a single number",
        "note": "'note' cannot be read",
    }.items():
        with pytest.raises(ValueError, match=message):
            read_data(path, outputs=["y"], inputs=[name])


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_a_lone_matrix_is_a_table_without_a_header(saved, turn):
    path = saved(log=turn(np.column_stack([0.5 * np.arange(30), U, Y])))
    data = read_data(path, outputs=[2], inputs=["log[1]"])
    assert_array_equal(data.signals, np.column_stack([Y, U]))
    assert (data.ts, data.channels.names) == (0.5, ("y1", "log[1]"))


def test_a_matrix_gives_all_its_columns(saved):
    path = saved(y=np.column_stack([Y, -Y]), u=U, t=0.1 * np.arange(30))
    data = read_data(path, outputs=["y"], inputs=["u"])
    assert_array_equal(data.y, np.column_stack([Y, -Y]))
    assert (data.ts, data.output_names) == (0.1, ("y[0]", "y[1]"))
    assert_array_equal(read_data(path, outputs=["y[1]"]).y, -Y)


def test_the_time_of_another_record_is_not_used(saved):
    path = saved(y=Y, t=0.1 * np.arange(12))
    assert read_data(path, outputs=["y"]).ts == 1
    with pytest.raises(ValueError, match="one column of 30 samples"):
        read_data(path, outputs=["y"], time="t")


def test_a_file_cut_short(saved):
    path = saved(u=U, y=Y)
    path.write_bytes(path.read_bytes()[:-150])
    with pytest.raises(ValueError, match="damaged or cut short"):
        read_data(path, outputs=["y"])


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_fields_of_a_struct(tmp_path, version):
    SAVERS[version](tmp_path / "log.mat", {"run": {"u": U, "y": Y, "Ts": 0.2}})
    data = read_data(tmp_path / "log.mat", outputs=["y"], inputs=["run.u"])
    assert_array_equal(data.signals, np.column_stack([Y, U]))
    assert data.ts == 0.2


def test_dates_records_and_single_arrays_of_numpy(tmp_path):
    stamps = np.datetime64("2024-03-01") + np.arange(30) * np.timedelta64(250, "ms")
    np.save(tmp_path / "records.npy", np.rec.fromarrays([stamps, Y], names="logged,y"))
    assert read_data(tmp_path / "records.npy", outputs=["y"]).ts == 0.25
    np.save(tmp_path / "matrix.npy", np.column_stack([U, Y]))
    assert_array_equal(read_data(tmp_path / "matrix.npy", outputs=[1]).y, Y)


def test_nothing_is_unpickled(tmp_path):
    marker = tmp_path / "unpickled"

    class Telltale:
        def __reduce__(self):
            return marker.touch, ()

    np.savez(tmp_path / "log.npz", y=Y, u=np.array([Telltale()] * 30))
    assert_array_equal(read_data(tmp_path / "log.npz", outputs=["y"]).y, Y)
    with pytest.raises(ValueError, match="'u' cannot be read"):
        read_data(tmp_path / "log.npz", outputs=["u"])
    assert not marker.exists()


def test_links_to_other_files_are_not_followed(tmp_path):
    save_v73(tmp_path / "other.mat", {"u": U})
    with h5py.File(tmp_path / "log.h5", "w") as file:
        file["y"], file["u"] = Y, h5py.ExternalLink(str(tmp_path / "other.mat"), "u")
    with pytest.raises(ValueError, match="no column 'u'; the columns are 'y'"):
        read_data(tmp_path / "log.h5", outputs=["u"])


def test_text_under_the_name_mat(tmp_path):
    np.savetxt(tmp_path / "log.mat", np.column_stack([U, Y]))
    assert_array_equal(read_data(tmp_path / "log.mat", outputs=[1]).y, Y)
