"""Time, memory and disk of a target on two cores, from empty results and no compiled code.

Usage: python benchmarks/paper_cost.py TARGET [FOLDER to keep the results in]
"""

import sys
import tempfile
from pathlib import Path

from measuring import KALMANAC, measure, megabytes_in

target = sys.argv[1]
with tempfile.TemporaryDirectory() as scratch:
    folder = Path(sys.argv[2] if len(sys.argv) > 2 else scratch)
    folder.mkdir(exist_ok=True)
    command = [KALMANAC, "run", target, "--cores", "2"]
    first = measure(command, folder, NUMBA_CACHE_DIR=f"{scratch}/compiled")
    again = measure(command, folder, NUMBA_CACHE_DIR=f"{scratch}/compiled")
    print(f"{target}: {first}, {megabytes_in(folder / 'results'):.0f} MB on disk")
    print(
        f"with nothing to do: {again.seconds:.1f} s, {first.seconds / again.seconds:.0f} times less"
    )
