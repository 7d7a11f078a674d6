"""The command line: options in, tables and progress out.

Modules here import the library inside their functions, so that `--help` answers at once.
"""

import os
import signal


def main() -> None:
    """Run the `stdma` command, and end the process."""
    # A KeyboardInterrupt in the middle of an import can come out as any error, with a traceback.
    signal.signal(signal.SIGINT, lambda *_: os._exit(130))
    from stdma.cli.process import run

    run()
