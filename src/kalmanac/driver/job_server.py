"""A process that has imported everything, and forks a copy of itself for each local job.

Starting Python with numba or Matplotlib takes two seconds, which is longer than most jobs do.
Each job still has a process of its own. Where no server runs, as on a cluster, it starts afresh.
"""

import gc
import io
import json
import multiprocessing
import os
import pkgutil
import select
import signal
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib import import_module

from kalmanac.driver.job_threads import BLAS_VARIABLES
from kalmanac.pipeline import worker
from kalmanac.pipeline.hand_over import SOCKET_VARIABLE

# Otherwise glibc hands each freed array back to the system, and the next one faults its pages in.
_REUSING_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**26)}


@contextmanager
def serving() -> Iterator[None]:
    """Have a server for the jobs that this process starts meanwhile, if one can be had."""
    with ExitStack() as held:
        if sys.platform == "linux":  # elsewhere, system libraries do not survive a fork
            with suppress(OSError):
                _start(held)
        yield


def _start(held: ExitStack) -> None:
    # Only this user can enter the folder.
    address = held.enter_context(tempfile.TemporaryDirectory(prefix="kalmanac-")) + "/jobs"
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address)
        listener.listen()
        server = held.enter_context(
            subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(listener.fileno())],
                env=_REUSING_MEMORY | os.environ | dict.fromkeys(BLAS_VARIABLES, "1"),
                pass_fds=[listener.fileno()],
                stdin=subprocess.PIPE,  # closes when this process ends, however it does
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
        )
    held.callback(server.terminate)  # it may still be importing, if no job has needed it
    os.environ[SOCKET_VARIABLE] = address
    held.callback(os.environ.pop, SOCKET_VARIABLE)


def _serve(listener: socket.socket) -> None:
    _warm_up()
    forking = multiprocessing.get_context("fork")
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        with listener.accept()[0] as job:
            forking.Process(target=_work_for, args=(job, listener)).start()


def _warm_up() -> None:
    """Do once what most jobs would do first."""
    from kalmanac import papers
    from kalmanac.compiler import code_cache
    from kalmanac.core import fingerprint, versions
    from kalmanac.plots import style

    names = ["kalmanac.registry", "kalmanac.pipeline.skill"]
    for package in map(import_module, ("kalmanac.pipeline.stages", "kalmanac.report.writers")):
        for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
            if ".stages.fit" not in module.name:  # few runs fit, and SciPy's searches load slowly
                names.append(import_module(module.name).__name__)
    for name in papers.NAMES:
        papers.products_of(name)
    import_module("kalmanac.pipeline.job_code")
    fingerprint.fingerprint(*names)
    versions.library_versions()
    code_cache.warm_up()
    with style.styled():
        figure, axes = style.panels(1)
        axes[0, 0].set_title("$x$")
        for kind in ("png", "pdf"):
            figure.savefig(io.BytesIO(), format=kind)
    gc.freeze()  # a collection would touch, and so copy, every shared page
    gc.set_threshold(50_000)  # drawing and compiling make many small objects, and few to collect


def _work_for(job: socket.socket, listener: socket.socket) -> None:
    import fcntl

    listener.close()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    for number, stream in enumerate(socket.recv_fds(job, 1, 3)[1]):
        os.dup2(stream, number)
    arguments, environment = json.loads(job.makefile("rb").readline())
    os.environ.update(environment)
    # If the job is stopped, its socket closes and SIGIO ends this process, even in compiled code.
    fcntl.fcntl(job, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(job, fcntl.F_SETFL, os.O_ASYNC)
    job.sendall(b" ")
    status = worker.run(*arguments)
    sys.stdout.flush()
    fcntl.fcntl(job, fcntl.F_SETFL, 0)
    job.sendall(bytes([status]))


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
