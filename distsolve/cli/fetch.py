from typing import Annotated

import typer

from distsolve.cli.messages import show


def fetch(
    names: Annotated[list[str], typer.Argument(metavar="NAME...", help="Public instances, such as pla85900.")],
    mirror: Annotated[
        str | None,
        typer.Option(
            metavar="URL", help="A folder of the files, in place of their publisher; or set DISTSOLVE_MIRROR."
        ),
    ] = None,
) -> None:
    """Download public instances into the cache, and check their content. Other commands then find them by name."""
    from distsolve.runs import fetch as fetching

    for listing in [fetching.find_listing(name) for name in names]:
        show(str(fetching.fetch(listing, mirror)))
