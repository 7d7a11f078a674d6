"""Gather a network from its files and options."""

from stdma.files import FilePath
from stdma.io.network_file import read_draft
from stdma.io.source import load
from stdma.network import Network
from stdma.network.slips import warn_of_slips


def read_network(path: FilePath, *, skip_unusable: bool = False) -> Network:
    """Return the network in a JSON file."""
    return warn_of_slips(read_draft(load(path)).build(skip_unusable=skip_unusable))
