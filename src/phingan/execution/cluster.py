"""Chunks on a Dask cluster. Scheduling, and running a lost worker's chunks again, are Dask's."""

import asyncio
import contextlib
import logging
import pickle
from collections.abc import Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from phingan.case.beams import Beam
from phingan.errors import InputError, PhinganError, quoted, require_extra
from phingan.execution.threads import in_order
from phingan.transport.chunks import Chunk, Job, run_chunk
from phingan.transport.source import start_primaries
from phingan.version import __version__

CONNECT_SECONDS = 10
CHUNKS_PER_THREAD = 4
log = logging.getLogger("phingan")


@contextlib.contextmanager
def connected(scheduler: Any) -> Generator[Any, None, None]:
    """A client for an address, or the caller's own client, whose workers all have this phingan."""
    require_extra("distributed", "cluster", "running on a cluster")
    import distributed

    with contextlib.ExitStack() as stack:
        if not isinstance(client := scheduler, distributed.Client):
            try:
                _greet(str(scheduler))
                client = stack.enter_context(
                    distributed.Client(str(scheduler), timeout=CONNECT_SECONDS, set_as_default=False)
                )
            except OSError:
                raise PhinganError(
                    f"the scheduler {quoted(scheduler)} did not answer within {CONNECT_SECONDS} s"
                ) from None
            except (ValueError, TypeError, RuntimeError) as error:
                raise InputError(f"cannot use the scheduler {quoted(scheduler)}: {quoted(error)}") from None

        def worker_version() -> str:  # local, so that it is sent by value and runs where phingan is missing
            try:
                return __import__("phingan").__version__
            except ImportError:
                return "none"

        versions = client.run(worker_version)
        for worker, version in versions.items():
            _require_version(__version__, version, f"the worker {worker}")
        if not versions:
            log.info("Waiting for workers to join the scheduler.")
        yield client


def _greet(address: str) -> None:
    """Dask's own time limit leaves out its handshake, so a port that accepts and then is silent would hang it."""
    import distributed

    async def handshake() -> None:
        arguments = distributed.Security().get_connection_args("client")
        comm = await asyncio.wait_for(distributed.comm.connect(address, **arguments), CONNECT_SECONDS)
        await comm.close()

    with ThreadPoolExecutor(1) as pool:  # a notebook's thread already has an event loop
        pool.submit(asyncio.run, handshake()).result()


def _require_version(wanted: str, found: str, who: str) -> None:
    if found != wanted:
        raise PhinganError(f"{who} has phingan version {found}, and this run {wanted}; install the same on all")


def _unpack(version: str, packed: bytes) -> Job:
    _require_version(version, __version__, "a worker")
    return pickle.loads(packed)


def _run_on_worker(version: str, job: Job, events: range, starts: tuple[np.ndarray, np.ndarray] | None) -> Chunk:
    _require_version(version, __version__, "a worker")  # it may have joined late
    return run_chunk(job, events, starts)


def on_cluster(job: Job, spans: Iterable[range], client: Any) -> Generator[Chunk, None, None]:
    import distributed

    case, is_beam = job.case, isinstance(job.case.beam, Beam)
    # Given particles travel with their chunks. The rest is a task, not scattered data, so that Dask can make it again.
    portable = job if is_beam else job._replace(case=case.but(beam=Beam("proton", 1)))
    shared = client.submit(_unpack, __version__, pickle.dumps(portable), pure=False)

    def submit(span: range) -> Any:
        starts = None if is_beam else start_primaries(case.beam, case.seed, span)
        return client.submit(_run_on_worker, __version__, shared, span, starts, pure=False, priority=-span.start)

    def most_in_flight() -> int:
        return CHUNKS_PER_THREAD * max(client.scheduler_info(n_workers=0)["total_threads"], 2)

    try:
        yield from in_order(submit, spans, most_in_flight)
    except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
        raise PhinganError(f"the cluster failed: {quoted(error)[:200]}") from None
