"""A unit that a header or a cell states is converted, or refused."""

import pytest

from stdma import Mode
from tests.io.support import gains_of, notes, read, read_noting, refusal


def slots(network):
    return [link.demand / link.rate for link in network.links]


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        ("Demand (kbps),Rate (Mbps)", "500,2", 0.25),
        ("demand_Mbps,rate_gbps", "300,0.1", 3),
        ("Traffic [bytes/s],Data rate [kbit/s]", "1000,4", 2),
        ("load in kB/s,Capacity Mb/s", "250,1", 2),
        ("Demand (MBps),Rate (MBPS)", "1,8", 1),
        ("Demand (kB),Rate (bytes/slot)", "3,100", 30),
        ("Demand (KiB per frame),Rate (bits)", "1,1024", 8),
        ("Demand (GB/h),Rate (Mbit/s)", "0.45,1", 1),
        ("packets/min,rate (pps)", "120,2", 1),
        ("packets,rate (packets/slot)", "6,2", 3),
        ("demand\uff08kbps\uff09,rate\uff08Mbps\uff09", "500,2", 0.25),
        ("demand (kbps),rate\n-,-,kbps,[Mbps]", "500,2", 0.25),
        ("demand,rate", "500 kbps,2 Mbit/s", 0.25),
        ("demand (kbps),rate (kbps)", "1 Mbps,250", 4),
        ("demand,rate\n,,kbps,Mbps", "500,2", 0.25),
        ("demand (Erlang),rate (erlang)", "4,2", 2),
    ],
)
def test_demand_and_rate_come_to_one_unit(header, cells, expected):
    network, warned = read_noting(f"tx,rx,{header}\na,b,{cells}\n", reference_loss_db=0)
    assert slots(network) == [pytest.approx(expected, rel=1e-15)]
    assert not warned


@pytest.mark.parametrize(
    ("header", "reason"),
    [
        ("Demand (kB),Rate (Mbps)", "length of a slot"),
        ("packets,Rate (Mbps)", "different things"),
        ("slots,rate (packets)", "different things"),
        ("demand_mb,rate_bytes", "bits or bytes"),
        ("Demand (x1000),Rate (Mbps)", "different things"),
    ],
)
def test_units_that_cannot_be_reconciled_are_refused(header, reason):
    assert reason in refusal(f"tx,rx,{header}\na,b,4,2\n")


def test_units_are_reconciled_across_files():
    network = read(
        "tx,rx,rate (Mbps)\na,b,2\n",
        demands="link,demand (kbps)\na->b,500\n",
        flows="Traffic (kB/s),a,b\na,,125\nb,0,\n",
        modes="mode,rate (Gbps)\nfast,0.054\n",
    )
    assert (network.links[0].demand, network.flows[0].demand) == (0.5, 1)
    assert network.modes == (Mode("fast", rate=54),)


def test_a_unit_on_one_side_only_is_pointed_out():
    assert "carries 1 kbps" in notes("tx,rx,demand (kbps)\na,b,500\n")
    assert "is read as 'Mbps'" in notes("tx,rx,demand,rate (Mbps)\na,b,5,2\n")
    assert "not a number" in refusal("tx,rx,demand\na,b,5 Mbps\nb,c,7\n")


@pytest.mark.parametrize(
    ("header", "cell", "metres"),
    [
        ("x (km),y (km)", "0.012", 12),
        ("x_ft,y_ft", "50", 15.24),
        ("X [cm],Y [cm]", "1200", 12),
        ("x/mi,y/mi", "0.01", 16.09344),
        ("x,y", "0.012 km", 12),
    ],
)
def test_lengths_become_metres(header, cell, metres):
    assert read("tx,rx\na,b\n", nodes=f"id,{header}\na,0,0\nb,{cell},0\n").nodes[1].x == metres


def test_a_links_own_positions_and_radians_are_converted_too():
    network = read("tx_x (km),tx_y (km),rx_x (km),rx_y (km)\n0,0,0.01,0\n", nodes=None)
    assert network.nodes[1].x == 10
    nodes = "id,lat (rad),lon (rad)\na,1,0\nb,1,1e-6\n"
    assert read("tx,rx\na,b\n", nodes=nodes).nodes[0].lat == pytest.approx(57.29578)
    assert "lon and lat" in refusal(nodes="id,x (deg),y (deg)\na,0,0\n")


@pytest.mark.parametrize(
    ("unit", "cell"),
    [("mW", "100"), ("W", "0.1"), ("dBW", "-10"), ("µW", "1e5"), ("dBm", "100 mW")],
)
def test_powers_become_dbm_in_every_table(unit, cell):
    network = read(
        f"tx,rx,Tx power ({unit})\na,b,{cell}\n",
        nodes=f"id,x,y,power [{unit}]\na,0,0,{cell}\nb,9,0,\n",
        modes=f"mode,power_{unit}\nloud,{cell}\n",
    )
    records = (network.links[0], network.nodes[0], network.modes[0])
    assert [record.power_dbm for record in records] == [pytest.approx(20)] * 3


def test_linear_noise_thresholds_and_received_power():
    network = read(
        "tx,rx,SINR (linear)\na,b,100\n",
        gains="tx,rx,rx power (nW),tx power (W)\na,b,1,0.01\n",
        noise="node,noise (W)\nb,1e-13\n",
    )
    assert (network.links[0].sinr_db, network.nodes[0].noise_dbm) == (20, -100)
    assert gains_of(network) == {"a": {"b": -70}}
    assert "cannot be negative" in refusal("tx,rx,power (mW)\na,b,-3\n")
    assert "must be dBm" in refusal(noise="node,noise (dBm/Hz)\nb,-174\n")
    assert "decimal or for thousands" in refusal('tx,rx,power (mW)\na,b,"1,000"\n')
