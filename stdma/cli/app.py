"""The `stdma` command. A new subcommand is one module, and one line here."""

from typing import Annotated

import typer

from stdma import __version__
from stdma.cli.command import register

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"stdma {__version__}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["--help", "-h"]})
def _stdma(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True),
    ] = False,
) -> None:
    """Minimum-length STDMA schedules under the SINR model, with interference cancellation."""


register(app, "generate")
