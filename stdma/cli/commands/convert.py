"""`stdma convert`."""

from stdma.cli.interrupts import listening
from stdma.cli.outputs import NetworkOutput
from stdma.cli.reading import NetworkSource


def convert(output: NetworkOutput, source: NetworkSource) -> None:
    """Gather tables and traces into one network file.

    The file holds everything that was read, so other commands need no further options. For example:

        stdma convert links.csv --gains tossim.txt --power-dbm 0 --sinr-db 4 -o lab.json
    """
    output.check(source.paths)
    with listening() as stop:
        network = source.read()
        stop.defer()
        output.deliver(network)
