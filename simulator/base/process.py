"""Settings for a process that is ours alone: the command, or a campaign's worker."""

import gc


def relax_garbage_collection() -> None:
    """Numba's imports make many lasting objects; searching them for cycles is a fifth of a short run."""
    gc.set_threshold(50_000)
