"""The application that the commands join."""

from typing import Annotated, Any

import typer
from typer import Option
from typer.core import TyperCommand

import uncertain_pm as upm

app = typer.Typer(
    help="Will the population grow, and how sure is that? Try: uncertain-pm run thistle",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["--help", "-h"]},
)


class Command(TyperCommand):
    """Refuses an option that is given twice, of which the parser would silently keep the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = self.make_parser(ctx).parse_args(list(args))[2]
        for option in given:
            if given.count(option) > 1 and not option.multiple and not option.is_eager:
                flags = " or ".join([*option.opts, *option.secondary_opts])
                hint = " Put the items in one list, with commas." * ("," in (option.metavar or ""))
                raise upm.ModelError(f"{flags} is given more than once. Give it once.{hint}")
        return super().parse_args(ctx, args)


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
