"""What the benchmarks share: timing a call, and timing a command with all its processes."""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import psutil

KALMANAC = Path(sys.executable).with_name("kalmanac")


def best_seconds(call, repeats=5):
    """The fastest of several calls, after one that warms up."""
    call()
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return min(times)


@dataclass
class Cost:
    seconds: float
    cpu_seconds: float
    largest_process_mb: float
    all_processes_mb: float  # proportional set size, so that shared libraries count once

    def __str__(self):
        return (
            f"{self.seconds:.1f} s wall, {self.cpu_seconds:.0f} s CPU, largest process "
            f"{self.largest_process_mb:.0f} MB, all processes {self.all_processes_mb:.0f} MB"
        )


def measure(command, folder, **environment):
    """Run a command to its end. The total memory is sampled; the largest process's is exact."""
    with tempfile.TemporaryFile() as output:
        began = due = time.perf_counter()
        total = 0
        child = subprocess.Popen(
            command, cwd=folder, env=os.environ | environment, stdout=output, stderr=output
        )
        while not (ended := os.wait4(child.pid, os.WNOHANG))[0]:
            if (now := time.perf_counter()) >= due:
                total = max(total, _memory(child.pid))
                # A sample costs up to 50 ms, which the command would lack.
                due = now + min((now - began) / 20, 5)
            time.sleep(0.05)
        child.returncode = os.waitstatus_to_exitcode(ended[1])
        if child.returncode:
            output.seek(0)
            sys.exit(output.read().decode()[-3000:])
    usage = ended[2]
    seconds, cpu_seconds = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
    return Cost(seconds, cpu_seconds, usage.ru_maxrss / 1024, total / 2**20)


def megabytes_in(folder):
    return sum(file.stat().st_size for file in Path(folder).rglob("*") if file.is_file()) / 1e6


def _memory(pid):
    total = 0
    for process in [psutil.Process(pid), *psutil.Process(pid).children(recursive=True)]:
        with contextlib.suppress(psutil.Error):
            total += process.memory_full_info().pss
    return total
