"""Computing a study's units in this process, in local processes or on a dask cluster, in order."""

import contextlib
import functools
import os
import pickle
import signal
import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from simulator.base.errors import InputError, warn
from simulator.base.output import csv_text
from simulator.base.version import VERSION
from simulator.campaign.study import Study
from simulator.campaign.worker import start_worker

_BATCH_S = 0.8
_MOST_DEATHS = 3
_THREAD_LIMITS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR")


class Batch(NamedTuple):
    stop: int
    text: str
    seconds: float


class Pool(NamedTuple):
    """`submit(first, stop)` starts a batch and gives a function that waits for it."""

    submit: Callable[[int, int], Callable[[], Batch]]
    width: Callable[[], int]
    deaths: tuple[type[Exception], ...] = ()


def batches(
    study: Study, first: int, stop: int, workers: int | None, cluster: str | None
) -> Generator[Batch, None, None]:
    """The rows of these units, in order, with only a few batches under way at a time."""
    deaths = 0
    while first < stop:
        with _cluster(study, cluster) if cluster else _local(study, workers) as pool:
            under_way: deque[Callable[[], Batch]] = deque()
            submitted, size = first, 1
            try:
                while first < stop:
                    # After a death, one unit at a time shows whether that unit is the cause.
                    while submitted < stop and len(under_way) < (1 if deaths else pool.width()):
                        end = submitted + max(1, min(size, (stop - submitted) // pool.width()))
                        under_way.append(pool.submit(submitted, end))
                        submitted = end
                    batch = under_way.popleft()()
                    size = max(1, min(2 * size, int((batch.stop - first) * _BATCH_S / max(batch.seconds, 1e-6))))
                    first, deaths = batch.stop, 0
                    yield batch
            except pool.deaths:
                deaths += 1
                if deaths >= _MOST_DEATHS:
                    raise InputError(
                        f"workers died {deaths} times in a row at realization {first // len(study.points)}; "
                        "does a scheduler crash Python, or run out of memory?"
                    ) from None


def compute(study: Study, first: int, stop: int) -> Batch:
    start_s = time.perf_counter()
    text = csv_text(row for unit in range(first, stop) for row in study.rows(unit))
    return Batch(stop, text, time.perf_counter() - start_s)


def _compute_packed(packed: bytes, version: str, first: int, stop: int) -> Batch:
    if version != VERSION:
        raise InputError(f"a worker has wpcn-simulator {VERSION}, and this is {version}; install the same on all")
    return compute(_unpacked(packed), first, stop)


@functools.lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Study:
    try:
        study: Study = pickle.loads(packed)
    except Exception as error:
        raise InputError(f"a worker cannot load the campaign: {type(error).__name__}: {error}") from None
    return study


def _packed(study: Study) -> bytes:
    """The study with a user's own code inside, since a worker may not have their files."""
    folders = set()
    for entrant in study.entrants:
        module = sys.modules.get(getattr(entrant.choice.source, "__module__", ""))
        file = entrant.choice.name.rpartition(":")[0]
        if file := file if file.endswith(".py") else getattr(module, "__file__", ""):
            folders.add(Path(file).resolve().parent)
    own = [
        module
        for name, module in list(sys.modules.items())
        if (path := getattr(module, "__dict__", {}).get("__file__"))
        and name == module.__name__
        and name.partition(".")[0] not in ("simulator", "__main__", *sys.stdlib_module_names)
        and "-packages" not in path
        and not folders.isdisjoint(Path(path).resolve().parents)
    ]
    with contextlib.ExitStack() as stack:
        for module in own:
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return bytes(cloudpickle.dumps(study))
        except Exception as error:
            raise InputError(f"a scheduler or harvester cannot be sent to workers ({error}); use one worker") from None


@contextlib.contextmanager
def _held_interrupts() -> Iterator[None]:
    """A worker that is born in here inherits the hold, so Ctrl-C cannot hit it while it imports."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextlib.contextmanager
def _local(study: Study, workers: int | None) -> Iterator[Pool]:
    import loky

    count = workers or loky.cpu_count()
    if count == 1:
        yield Pool(lambda first, stop: lambda: compute(study, first, stop), lambda: 1)
        return
    task = functools.partial(_compute_packed, _packed(study), VERSION)
    limits = {f"{name}_NUM_THREADS": "1" for name in _THREAD_LIMITS} | {"VECLIB_MAXIMUM_THREADS": "1"}
    executor = loky.ProcessPoolExecutor(count, initializer=start_worker, initargs=(os.getpid(),), env=limits)

    def submit(first: int, stop: int) -> Any:
        with _held_interrupts():
            return executor.submit(task, first, stop).result

    try:
        yield Pool(submit, lambda: 4 * count, (loky.BrokenProcessPool,))
    finally:
        executor.shutdown(kill_workers=True)


@contextlib.contextmanager
def _cluster(study: Study, address: str) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError:
        raise InputError("--cluster needs dask: in the project's folder, pip install '.[cluster]'") from None
    packed = _packed(study)
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no dask scheduler answers there ({error})") from None

    def submit(first: int, stop: int) -> Any:
        return client.submit(_compute_packed, packed, VERSION, first, stop, pure=False, priority=-first).result

    with client:
        if not client.nthreads():
            warn(f"{address}: has no worker yet; waiting for one")
        try:
            yield Pool(submit, lambda: 4 * max(1, sum(client.nthreads().values())), (distributed.KilledWorker,))
        except ImportError as error:
            raise InputError(f"{address}: the cluster lacks a package ({error}); install it there too") from None
        except (distributed.CancelledError, distributed.comm.CommClosedError) as error:
            raise InputError(f"{address}: the connection to the dask scheduler was lost ({error})") from None
