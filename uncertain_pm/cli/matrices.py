"""The command for collections of matrices."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import uncertain_pm as upm
from uncertain_pm.cli import options as o
from uncertain_pm.cli.runner import command


@command("vary", "seed", "target", *o.MATRICES, panel="Field data")
def collection(
    file: Annotated[
        Path, Argument(metavar="FILE", help="COMPADRE, COMADRE, or any file with several matrices.")
    ],
    species: Annotated[str | None, Option(help="Only species whose name contains this.")] = None,
    ids: Annotated[str | None, Option("--id", metavar="1,2", help="Only these matrices.")] = None,
    **options: Any,
) -> Any:
    """List and analyse the matrices of a collection. For one of them: run FILE --id ID."""
    matrices = upm.read_collection(file, **{key: options.pop(key) for key in o.MATRICES})
    return matrices.select(species=species, **({"id": o.names(ids)} if ids else {})).analyse(
        **options
    )
