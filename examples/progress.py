"""Follow a search with a callback, and print each shorter length as it is found."""

import distsolve

lengths = []


def show(progress: distsolve.Progress) -> None:
    # The search waits for this call, so keep it short.
    if not lengths or progress.length < lengths[-1]:
        lengths.append(progress.length)
        print(f"{progress.seconds:5.2f} s  round {progress.round}  length {progress.length}")


result = distsolve.solve("uniform:1500", time_limit=3, on_progress=show)
print(f"stopped by {result.stop_reason} at length {result.length}")
