"""The command: arguments and printing only."""

import sys

from uncertain_pm.cli.commands import app
from uncertain_pm.cli.printing import prepare_streams
from uncertain_pm.errors import ModelError


def main() -> None:
    prepare_streams()
    try:
        app(prog_name="uncertain-pm")
    except ModelError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("Error: out of memory. Use fewer draws or a smaller grid.", file=sys.stderr)
        sys.exit(2)
