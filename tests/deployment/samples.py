"""Small networks whose schedules are known, and readers of the exported files."""

import csv

import stdma

RADIO = {"power_dbm": 20, "noise_dbm": -95, "sinr_db": 3}
TWO = [("ab", "a", "b"), ("cd", "c", "d")]


def network_of(snr_db, links, **options):
    """Return a network in which node a is heard at node b `snr_db[a][b]` above the noise."""
    gains_db = {a: {b: db - 100 for b, db in row.items()} for a, row in snr_db.items()}
    links = [stdma.Link(*link) if isinstance(link, tuple) else link for link in links]
    radio = {"power_dbm": 0, "noise_dbm": -100, "sinr_db": 3} | options
    return stdma.Network(links=links, gains_db=gains_db, **radio)


def chain(ids=("a", "b", "c"), **options):
    """Return links first -> second, with demand 2, and second -> third, which share a node."""
    places = {node: (50 * k, 0) for k, node in enumerate(ids)}
    links = [stdma.Link("one", ids[0], ids[1], demand=2), stdma.Link("two", ids[1], ids[2])]
    return stdma.Network.from_positions(places, links, exponent=4, **RADIO | options)


def rows_of(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
