"""Write small files into the current folder, and read them."""

import io
import warnings
from pathlib import Path

import numpy as np
import pytest

import stdma

RADIO = {"power_dbm": 0, "noise_dbm": -100, "sinr_db": 3}
NODES = "id,x,y\na,0,0\nb,10,0\nc,0,20\n"
LINKS = "tx,rx,demand\na,b,2\nb,c,3\n"
_FILES = ("nodes", "demands", "flows", "gains", "gain_ids", "noise", "modes", "conflicts")


def saved(name, content):
    """Write text, bytes or an array, and return the name. A path or a DataFrame is returned."""
    if not isinstance(content, str | bytes | np.ndarray):
        return content
    if isinstance(content, np.ndarray):
        np.save(buffer := io.BytesIO(), content)
        content = buffer.getvalue()
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def read_noting(links=LINKS, **options):
    """Return the network and its warnings. File options are given as content."""
    if "gains" not in options:
        options = {"nodes": NODES, "exponent": 3} | options
    options = {k: saved(k, v) if k in _FILES and v is not None else v for k, v in options.items()}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        network = stdma.read_network(saved("links", links), **RADIO | options)
    assert all(note.category is stdma.StdmaWarning for note in caught)
    return network, "\n".join(str(note.message) for note in caught)


def read(links=LINKS, **options):
    return read_noting(links, **options)[0]


def notes(links=LINKS, **options):
    return read_noting(links, **options)[1]


def refusal(links=LINKS, **options):
    with pytest.raises(stdma.InputError) as caught:
        read(links, **options)
    return str(caught.value)


def triples(network):
    return [(link.tx, link.rx, link.demand) for link in network.links]


def gains_of(network):
    return {tx: dict(row) for tx, row in network.gains_db.items()}
