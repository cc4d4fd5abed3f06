from typing import Annotated

import typer


def warmup(
    everything: Annotated[
        bool, typer.Option("--all", help="Compile every algorithm and the bound, not only the default solver.")
    ] = False,
) -> None:
    """Compile the kernels now, so that the first solve starts at once."""
    from distsolve.instances.shortest_paths import PATH_KERNELS
    from distsolve.kernels.cache import cache_folder
    from distsolve.machines.warmup import every_recipe, kernel_modules, warm_up
    from distsolve.search.settings import make_settings

    modules = kernel_modules(every_recipe() if everything else make_settings().recipes, bound=everything)
    modules += PATH_KERNELS if everything else []
    warm_up(modules)
    roots = dict.fromkeys(str(folder.parents[1]) for folder in map(cache_folder, modules) if folder)
    print(f"The kernels are ready, in {' and '.join(roots)}" if roots else "The kernels compile, but cannot be kept.")
