import math
import pickle

import pytest

from stdma import Antenna, Flow, InputError, Link, Mode, Network, Node, PathLoss
from stdma.network import Transmissions

A, B = Node("alpha", x=0, y=0), Node("beta", x=10, y=0)
LINK = Link("l", "alpha", "beta")
VALID = {
    "nodes": [A, B],
    "links": [LINK],
    "path_loss": PathLoss(3),
    "power_dbm": 0,
    "noise_dbm": -100,
    "sinr_db": 3,
}


def link(**values):
    return {"links": [Link("l", "alpha", "beta", **values)]}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (link(demand=-1), "link 'l': demand is -1"),
        (link(demand=math.nan), "demand is nan"),
        (link(demand=True), "demand is True"),
        ({"residual_db": 20}, "residual_db is 20, but must be a number from -300 to 0"),
        ({"radios": 0}, "radios is 0, but must be a whole number from 1"),
        ({"nodes": [A, Node("beta", x=1, y=1, radios=1.5)]}, "node 'beta': radios is 1.5"),
        ({"channels": 0}, "channels is 0"),
        ({"channels": []}, "channels lists 0 channels"),
        ({"channels": [11, 11]}, "channels lists 11 twice"),
        ({"channels": [1, "six"]}, "channels lists 'six', but a channel id is a whole number"),
        (link(allowed_channels=[]), "link 'l': allowed_channels lists 0 channels"),
        (link(allowed_channels=3), "allowed_channels is 3, but must be a list"),
        (link(allowed_channels=[2]) | {"channels": 2}, "channel 2, but the network has 0, 1"),
        ({"antenna": Antenna(8, beamwidth_deg=400, sidelobe_dbi=0)}, "beamwidth_deg is 400"),
        ({"antenna": Antenna(8, beamwidth_deg=60)}, "needs both beamwidth_deg and sidelobe_dbi"),
        ({"antenna": Antenna(8, beamwidth_deg=60, sidelobe_dbi=20)}, "at most gain_dbi, 8"),
        ({"antenna": Antenna(8, pattern="cone")}, "pattern is 'cone'"),
        ({"antenna": {"gain_db": 8}}, "'gain_db' is unknown. Did you mean 'gain_dbi'?"),
        ({"antenna": 8}, "must be a stdma.Antenna"),
        (
            {"antenna": Antenna(3), "path_loss": None, "gains_db": {"alpha": {"beta": -60}}},
            "has an antenna, but only measured gains",
        ),
        ({"links": [Link("l", "alpha", ["beta", "beta"])]}, "lists the receiver 'beta' twice"),
        ({"links": [Link("l", "alpha", [])]}, "must list one or more ids"),
        ({"links": [Link("l", "alpha", ["beta"], ack_sinr_db=0)]}, "cannot be acknowledged"),
        ({"flows": [Flow("alpha", ["beta", "alpha"])]}, "starts and ends at node 'alpha'"),
        (link(ack_sinr_db=71), "SNR of 70 dB for its acknowledgement at 'alpha', below its"),
        (link(margin_db=68), "threshold of 71 dB (with a margin of 68 dB)"),
        (link(min_power_dbm=1), "has a min_power_dbm of 1, above its power_dbm of 0"),
        (link(min_power_dbm=-9, modes=[Mode("m", power_dbm=-10)]), "'m', below its min_power_dbm"),
        (link(min_power_dbm=-9, modes=[Mode("m", power_dbm=1)]), "'m', above its power_dbm of 0"),
        (link(rate=0), "rate is 0"),
        (link(stages=1.5), "whole number"),
        (link(demand=1e15, rate=0.1), "needs 1e+16 slots"),
        (link(sinr_db=71), "SNR of 70 dB, below its threshold of 71 dB"),
        (link(modes=[Mode("m"), Mode("m")]), "mode 'm' more than once"),
        (link(modes=[Mode("m", sinr_db=90), Mode("n", sinr_db=80)]), "best mode, 'n'"),
        ({"links": [Link("l", "alpha", "betta")]}, "unknown node 'betta'. Did you mean 'beta'?"),
        ({"links": [Link("l", "beta", "beta")]}, "starts and ends at node 'beta'"),
        ({"links": [Link(7, "alpha", "beta")]}, "must be text"),
        ({"links": [LINK, LINK]}, "link 'l' is listed more than once"),
        ({"links": [("alpha", "beta")]}, "not a stdma.Link"),
        ({"flows": [Flow("alpha", "gamma")]}, "unknown node 'gamma'"),
        ({"nodes": [A, Node("beta")]}, "node 'beta' has no position"),
        ({"nodes": [A, Node("beta", x=1)]}, "only one of its two coordinates"),
        ({"nodes": [A, Node("beta", lat=1, lon=1)]}, "lat and lon are in use"),
        ({"nodes": []}, "neither nodes nor measured gains"),
        ({"path_loss": None}, "--exponent"),
        ({"path_loss": PathLoss(-3)}, "exponent is -3"),
        ({"power_dbm": None}, "power_dbm is not given"),
        ({"noise_dbm": None}, "noise_dbm is not given"),
        ({"sinr_db": None}, "sinr_db is not given"),
        ({"multi_packet": "no"}, "true or false"),
        ({"gains_db": {"alpha": -60}}, "transmitter, then receiver"),
        ({"gains_db": {"alpha": {"beta": 400}}}, "Check the unit"),
        ({"gains_db": {"beta": {"alpha": -60}}, "path_loss": None}, "--symmetric"),
    ],
)
def test_each_fault_is_named(change, message):
    with pytest.raises(InputError) as caught:
        Network(**VALID | change)
    assert message in str(caught.value)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


@pytest.mark.parametrize(
    "change",
    [link(demand=0), link(demand=0.5), link(sinr_db=70), {"nodes": [A, Node("beta", x=0, y=0)]}],
)
def test_edge_cases_are_valid(change):
    assert len(Transmissions.of(Network(**VALID | change))) == 1


def test_a_network_is_an_immutable_value():
    network = Network(**VALID, gains_db={"alpha": {"beta": -50}})
    copy = pickle.loads(pickle.dumps(network))
    assert copy == network
    assert hash(copy) == hash(network)
    assert repr(copy) == "<Network: 2 nodes, 1 link, path-loss exponent 3, measured gains>"
    with pytest.raises(AttributeError):
        network.sinr_db = 0


def test_with_demands_replaces_all_demands():
    network = Network(**VALID | {"links": [LINK, Link("back", "beta", "alpha")]})
    assert [link.demand for link in network.with_demands({"back": 4}).links] == [0, 4]
    with pytest.raises(InputError, match="Did you mean 'back'"):
        network.with_demands({"bakc": 4})


def test_modes_count_against_the_limit_only_where_they_need_rows_of_their_own():
    modes = [Mode(f"m{i}", rate=i + 1) for i in range(12_001)]
    assert len(Transmissions.of(Network(**VALID, modes=modes))) == 12_001
    with pytest.raises(InputError, match="12,001 transmissions"):
        Transmissions.of(Network(**VALID, modes=modes, channels=2))
