import gzip
import io
import struct
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from stdma.io.formats import matlab_file
from tests.io.support import gains_of, notes, read, read_noting, refusal, saved

PAIR = "tx,rx\n1,2\n"
BOTH_WAYS = {"1": {"2": -60}, "2": {"1": -70}}
LOSS = {"gain_unit": "loss-db", "rows": "tx"}
MATRIX = np.array([[np.nan, 60], [70, np.nan]])
K7 = """{"txpower": -5, "channels": [11, 12]}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
t,1,2,11.0,-60,1,100
t,1,2,12,-70,1,100
t,1,2,12,,0,100
t,2.0,1.0,,-75,1,100
t,,,11,-20,1,100
"""


def matlab(variables, **options):
    scipy.io.savemat(buffer := io.BytesIO(), variables, **options)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("gains", "options"),
    [
        ("tx,rx,gain_db\n1,2,-60\n2,1,-70\n1,3,NaN\n3,1,-inf\n", {}),
        ("Path loss (dB);To;From\n60;2;1\n70,0;1;2\n", {}),
        ("src,dst,gain_linear\n1,2,1e-6\n2,1,1e-7\n", {}),
        ("src,dst,rssi\n1,2,-50\n2,1,-60\n", {"measured_at_dbm": 10}),
        ("tx,rx,value\n1,2,60\n2,1,70\n", {"gain_unit": "loss-db"}),
        ("tx,rx,value\n1,2,-60\n2,1,-70\n", {}),
        ("tx,rx,gain_db\n1,2,-58\n2,1,-70\n1,2,-62\n", {}),
        ("1 2 -60.0\n\n2 1 -70.0\n", {}),
        ("#  1 - 2\ngain\t1\t2\t-60\ngain 2  1 -70 # weak\n", {}),
        (np.array([[1, 2, -60], [2, 1, -70]]), {}),
        ('"gain","1","2","-60"\ngain,2,1,-70\n', {}),
        ("1.000e+00 2.000e+00 -6.000e+01\n2.000e+00 1.000e+00 -7.000e+01\n", {}),
        ("nan,1.0,2.0\n1.0,nan,60.0\n2.0,70.0,nan\n", LOSS),
        (MATRIX.T, LOSS | {"gain_ids": "2.000e+00\n1.000e+00\n"}),
        (K7, {}),
        ("sep=,\n" + K7, {}),
        ("gain 1 2\n1 0 60\n2 70 0\n", LOSS),
        ("\t1\t2\n1\t\t60\n2\t70\t\n", LOSS),
        (gzip.compress(K7.encode(), mtime=0), {}),
        (",1,2\n1,,60\n2,70,\n", LOSS),
        ("Loss;;\n;2;1\n1;60,0;0\n2;0;70\n", LOSS),
        ("tx\\rx\t1\t2\n1\t-\t60\n2\t70\tInf\n", LOSS),
        ("     1    2\n1  nan   60\n2   70  nan\n", LOSS),
        ("1,2\nnan,60\n70,nan\n", LOSS),
        ("1,nan,60\n2,70,nan\n", LOSS),
        ("0,60\n70,0\n", LOSS),
        ("# saved by numpy\n0 70\n60 0\n", LOSS | {"rows": "rx"}),
        (MATRIX, LOSS),
        (MATRIX.T, LOSS | {"gain_ids": "2\n1\n"}),
        (MATRIX.T, LOSS | {"gain_ids": "2,1\n"}),
        (MATRIX.T, LOSS | {"gain_ids": "x,node\n5,2\n6,1\n"}),
        (MATRIX.T, LOSS | {"gain_ids": np.array([2.0, 1.0])}),
        (10 ** (-MATRIX / 10), LOSS | {"gain_unit": "linear"}),
        (-MATRIX - 5, LOSS | {"gain_unit": "rssi-dbm", "measured_at_dbm": -5}),
        (matlab({"G": MATRIX}, do_compression=True), LOSS),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_every_format_gives_the_same_gains(gains, options):
    assert gains_of(read(PAIR, gains=gains, **options)) == BOTH_WAYS


def test_k7_power_comes_from_the_option_then_the_header_then_the_network():
    def gain(trace, **options):
        network, warned = read_noting(PAIR, gains=trace, power_dbm=3, **options)
        return network.gains_db["1"]["2"], "\n".join(w for w in warned.split("\n") if "power" in w)

    assert gain(K7, measured_at_dbm=1) == (-66, "")
    assert gain(K7) == (-60, "")
    value, warned = gain(K7.replace('"txpower": -5, ', ""))
    assert value == -68
    assert "measured at the network's power, 3 dBm" in warned
    assert gain(K7, channel=11)[0] == -55
    assert "Choose from 11, 12" in refusal(PAIR, gains=K7, channel=26)


def test_tossim_gives_noise_and_a_gain_of_zero_is_a_perfect_link():
    topology = "gain 1 2 0\nnoise 2 -97.5 4\n"
    network = read(PAIR, gains=topology, noise_dbm=None)
    assert gains_of(network) == {"1": {"2": 0}}
    assert network.nodes[0].noise_dbm == -97.5
    assert read(PAIR, gains=topology, noise="2,-90\n").nodes[0].noise_dbm == -90
    both = notes(PAIR, gains=topology, nodes="id,noise_dbm\n1,-90\n2,-90\n")
    assert "replaces that which is given for '2'" in str(both)
    assert "row 3: cannot read 'gain 2 1'" in refusal(PAIR, gains=topology + "gain 2 1\n")


def test_missing_pairs_are_counted_and_can_be_filled():
    links, gains = "tx,rx\n1,2\n3,4\n", "tx,rx,gain_db\n1,2,-60\n3,4,-60\n2,3,-80\n"
    assert "2 of 4 sender-receiver pairs are unmeasured" in notes(links, gains=gains)
    assert "1 of the unmeasured pairs are measured one way" in notes(links, gains=gains)
    assert read(links, gains=gains, symmetric=True).gains_db["3"]["2"] == -80
    assert not notes(links, gains=gains, unmeasured_gain_db=-110)


@pytest.mark.parametrize(
    "gains",
    [np.array([[50, 80], [90, 55]]), ",q,p\nq,55,90\np,80,50\n", "50;80\n90;55\n"],
    ids=["npy", "labelled", "text"],
)
def test_a_matrix_by_link(gains):
    network = read("link,demand\np,1\nq,2\n", gains=gains, noise="q,-90\n", **LOSS | {"rows": "rx"})
    assert gains_of(network) == {
        "p.tx": {"p.rx": -50, "q.rx": -90},
        "q.tx": {"p.rx": -80, "q.rx": -55},
    }
    assert [(node.id, node.noise_dbm) for node in network.nodes] == [("q.rx", -90)]


def test_a_symmetric_matrix_of_whole_numbers_is_not_taken_for_labels():
    network = read("tx,rx\n1,3\n", gains=",60,70\n60,,80\n70,80,\n", **LOSS)
    assert network.gains_db["1"] == {"2": -60, "3": -70}


def test_an_unlabelled_matrix_may_follow_the_table_of_nodes():
    network, warned = read_noting(
        "tx,rx\nq,p\n", gains=MATRIX, nodes="id,x,y\np,0,0\nq,9,9\n", **LOSS
    )
    assert network.gains_db["q"]["p"] == -70
    assert "taken to be the nodes 'p', 'q'" in warned


@pytest.mark.parametrize(
    ("links", "gains", "options", "message"),
    [
        (PAIR, MATRIX, {}, "--gain-unit"),
        (PAIR, MATRIX, {"gain_unit": "linear"}, "(--rows tx) or a receiver (--rows rx)"),
        (PAIR, "0,60,70\n60,0,80\n70,80,0\n", {"gain_unit": "loss-db"}, "--rows"),
        (PAIR, "tx,rx,gain\n1,2,0.001\n", {}, "could be loss in dB or linear"),
        (PAIR, np.full((3, 3), 60), LOSS, "--gain-ids"),
        ("tx,rx\n1,2\n2,1\n", MATRIX, LOSS, "link-by-link"),
        ("1,2\n2,1\n", MATRIX, LOSS, "needs a header"),
        (PAIR, MATRIX, LOSS | {"gain_ids": "1\n2\n3\n"}, "3 ids"),
        (PAIR, MATRIX, LOSS | {"gain_ids": "1\n1\n"}, "distinct"),
        (PAIR, np.ones((2, 4)), LOSS, "must be square"),
        (PAIR, MATRIX * 1j, LOSS, "complex"),
        (PAIR, np.array([[1, None]] * 2), LOSS, "pickled"),
        (PAIR, ",1,2\n1,,sixty\n2,70,\n", LOSS, "row 2, column 3: 'sixty'"),
        (PAIR, "0 60 70\n60 0\n70 80 0\n", LOSS, "row 2: 2 cells"),
        (PAIR, "tx,rx,gain_db\n1,2,-60\n", {"rows": "rx"}, "not a matrix"),
        (PAIR, "tx,rx,gain_db\n1,2,nan\n", {}, "no pair has a measured gain"),
        (PAIR, "tx,rx,gain_db\n1,2,-60\n", {"measured_at_dbm": 0}, "is for RSSI"),
        ("link,demand\np,1\n", MATRIX, LOSS, "has 1 links"),
        ("link,demand\np,1\n", "tx,rx,gain_db\n1,2,-60\n", {}, "name no nodes"),
        (PAIR, b"MATLAB 7.3 MAT-file" + bytes(200), LOSS, "'-v7'"),
        (PAIR, b"# Created by Octave 9\n# name: G\n 1 2\n", LOSS, "'-v7'"),
        (PAIR, matlab({"G": MATRIX})[:-9], LOSS, "damaged"),
        (PAIR, matlab({"s": {"G": MATRIX}}), LOSS, "struct"),
        (PAIR, matlab({"G": scipy.sparse.eye(2).tocsc()}), LOSS, "sparse"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_doubtful_or_bad_gains_are_refused(links, gains, options, message):
    assert message in refusal(links, gains=gains, **options)


@pytest.mark.parametrize(
    ("gains", "options", "warning"),
    [
        (MATRIX, LOSS | {"gain_unit": "gain-db"}, "Is --gain-unit loss-db"),
        ("tx,rx,gain_linear\n1,2,1e-6\n2,1,-70\n", {}, "negative"),
        ("tx,rx,rssi\n1,2,-60\n", {"gain_unit": "gain-db"}, "suggests rssi-dbm"),
        ("1 2 -60\n", {}, "read as gain in dB"),
        ("tx,rx,gain_db\n1,2,-58\n1,2,-62\n", {}, "their mean"),
        ("to/from,1,2\n1,,60\n2,70,\n", LOSS, "suggests --rows rx"),
        (",1,2,3\n1,,60,70\n2,60,,70\n4,70,70,70\n", LOSS, "only a column is named '3', '4'"),
        ("9,60\n0,9\n", LOSS, "1 entries are 0"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_likely_slips_are_warned_of(gains, options, warning):
    assert warning in notes(PAIR, gains=gains, **options)


@pytest.mark.parametrize("kind", ["npz", "mat", "mat4"])
def test_variables_are_listed_and_chosen(kind):
    variables = {"loss": MATRIX.T, "ids": np.array([2, 1]), "noise": np.array([[2, -91.0]])}
    if kind == "npz":
        np.savez(name := "all.npz", **variables)
    else:
        name = saved("all.mat", matlab(variables, format="4" if kind == "mat4" else "5"))
    assert "'loss' (2 x 2), 'ids' (" in refusal(PAIR, gains=Path(name), **LOSS)
    assert "Did you mean 'loss'?" in refusal(PAIR, gains=Path(f"{name}:los"), **LOSS)
    gains, ids, noise = (Path(f"{name}:{variable}") for variable in variables)
    network = read(PAIR, gains=gains, gain_ids=ids, noise=noise, **LOSS)
    assert gains_of(network) == BOTH_WAYS
    assert (network.nodes[0].id, network.nodes[0].noise_dbm) == ("2", -91)


@pytest.mark.parametrize("dtype", [object, str])
def test_matlab_text_as_ids_and_a_sparse_linear_matrix(dtype):
    gains = matlab({"G": scipy.sparse.csc_array([[0, 1e-6], [0, 0]])})
    ids = matlab({"names": np.array(["Süd 1", "b"], dtype=dtype)})
    network = read("tx,rx\nSüd 1,b\n", gains=gains, gain_ids=ids, gain_unit="linear", rows="tx")
    assert gains_of(network) == {"Süd 1": {"b": -60}}


def test_a_mat_file_with_a_bad_type_tag_does_not_reach_scipy():
    good = matlab({"G": MATRIX})
    bad = good.replace(struct.pack("<II", 9, 32), struct.pack("<II", 9999, 32))
    assert "wrong parts" in refusal(PAIR, gains=bad, **LOSS)


def test_oversized_arrays_are_refused_from_their_headers(monkeypatch):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(buffer := io.BytesIO(), header)
    assert "limit is 6,000 x 6,000" in refusal(PAIR, gains=buffer.getvalue(), **LOSS)
    assert "limit is 6,000 x 6,000" in refusal(PAIR, gains=("9," * 6100 + "9\n") * 2, **LOSS)
    monkeypatch.setattr("stdma.io.source.MAX_BYTES", 5000)
    monkeypatch.setattr(matlab_file, "MAX_BYTES", 5000)
    packed = matlab({"G": np.ones((100, 100))}, do_compression=True)
    assert "packed or unpacked" in refusal(PAIR, gains=packed, **LOSS)
