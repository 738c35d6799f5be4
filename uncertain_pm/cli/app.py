"""The application that the commands join."""

from typing import Annotated

import typer
from typer import Option

import uncertain_pm as upm

app = typer.Typer(
    help="Will the population grow, and how sure is that? Try: uncertain-pm run thistle",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"uncertain-pm {upm.__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass
