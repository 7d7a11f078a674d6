"""The `stdma` command. A new subcommand is one module in `commands`, and one line here."""

import shutil
from typing import Annotated

import typer

from stdma import __version__
from stdma.cli.registration import register

_PANEL_COLUMNS = 70  # In a narrower terminal, panels would cut the options' names short.

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="rich" if shutil.get_terminal_size().columns >= _PANEL_COLUMNS else None,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"stdma {__version__}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["--help", "-h"]})
def _stdma(
    version: Annotated[
        bool,
        typer.Option(
            "--version", metavar="", help="Show the version.", callback=_show_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Minimum-length STDMA schedules under the SINR model, with interference cancellation.

    For example:

    stdma generate -o network.json && stdma schedule network.json
    """


register(app, "schedule")
register(app, "activate")
register(app, "compare")
register(app, "route")
register(app, "verify")
register(app, "evaluate")
register(app, "simulate")
register(app, "export")
register(app, "generate")
register(app, "convert")
register(app, "sweep")
register(app, "plot")
