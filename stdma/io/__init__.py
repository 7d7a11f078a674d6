"""Files in and out, one module for each format. `formats` registers the tabular ones."""

from stdma.io.network_file import network_json, write_network
from stdma.io.reader import read_network
from stdma.io.result_file import read_result, result_json, write_result

__all__ = [
    "network_json",
    "read_network",
    "read_result",
    "result_json",
    "write_network",
    "write_result",
]
