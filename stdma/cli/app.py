"""The `stdma` command. A subcommand is one module in `commands`, and one word here."""

import shutil
from collections.abc import Sequence
from typing import Annotated

import typer

from stdma import __version__
from stdma.cli.registration import register

_COMMANDS_BY_PANEL = {
    "Solve": ("schedule", "activate", "route", "compare", "sweep"),
    "Check and use a schedule": ("verify", "evaluate", "simulate", "export", "plot"),
    "Make a network": ("generate", "convert"),
    "Set up": ("compile",),
}
_PANEL_COLUMNS = 70  # In a narrower terminal, panels would cut the options' names short.


def application(arguments: Sequence[str] = ()) -> typer.Typer:
    """Return the command. If `arguments` open with a subcommand, only that one is loaded."""
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode="rich" if shutil.get_terminal_size().columns >= _PANEL_COLUMNS else None,
    )
    app.callback(context_settings={"help_option_names": ["--help", "-h"]})(_stdma)
    panels = {name: panel for panel, names in _COMMANDS_BY_PANEL.items() for name in names}
    for name in [word for word in arguments[:1] if word in panels] or panels:
        register(app, name, panels[name])
    return app


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"stdma {__version__}")
        raise typer.Exit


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
