"""The command line: options in, tables and progress out.

Modules here import the library inside their functions, so that `--help` answers at once.
"""


def main() -> None:
    """Run the `stdma` command, and end the process."""
    try:
        from stdma.cli.process import run

        run()
    except KeyboardInterrupt:
        raise SystemExit(130) from None
