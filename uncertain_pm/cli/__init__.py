"""The command: arguments and printing only. Help must be instant, so heavy imports wait."""

import gc
import sys

from uncertain_pm.cli import (  # noqa: F401 (importing them adds them)
    commands,
    decisions,
    field_data,
    matrices,
)
from uncertain_pm.cli.app import app
from uncertain_pm.cli.printing import prepare_streams
from uncertain_pm.errors import ModelError


def main() -> None:
    gc.set_threshold(200_000)  # the imports make many objects, and none of them is garbage
    prepare_streams()
    try:
        app(prog_name="uncertain-pm")
    except ModelError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("Error: out of memory. Use fewer draws or a smaller grid.", file=sys.stderr)
        sys.exit(2)
