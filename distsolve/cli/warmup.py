from typing import Annotated

import typer


def warmup(
    everything: Annotated[
        bool, typer.Option("--all", help="Compile every algorithm and the bound, not only the default solver.")
    ] = False,
) -> None:
    """Compile the kernels now, so that the first solve starts at once."""
    from distsolve.kernels.cache import cache_root
    from distsolve.runtime.model.settings import make_settings
    from distsolve.runtime.workers.warmup import every_recipe, kernel_modules, warm_up

    warm_up(kernel_modules(every_recipe() if everything else make_settings().recipes, bound=everything))
    print(f"The kernels are ready, in {cache_root()}" if cache_root() else "The kernels compile, but cannot be kept.")
