"""Limits far above real use, which turn a slip of the keyboard into a message rather than a hang.

They are raised by environment variables, so that an experiment file cannot lift its own.
"""

import os
from contextlib import suppress
from pathlib import Path

from kalmanac.core.errors import InputError

# By the end of each variable's name: what is limited, and the default.
LIMITS = {
    "RUNS": ("runs in a configuration", 200_000),
    "COMPONENTS": ("components or random sites", 1_000_000),
    "STORED_GB": ("GB of stored points", 200),
    "FILE_GB": ("GB in one file", 8),
    "MEMORY_GB": ("GB of memory for one run", 64),
    "STEPS": ("model steps in one run", 10**10),
    "EXPANSION": ("times the file's size once unpacked", 100),
    "SHEET_ROWS": ("rows in a sheet", 2**20),  # as in Excel itself
    "SHEET_CELLS": ("cells in a sheet, empty ones included", 50_000_000),
    "YAML_MB": ("MB of YAML", 2),
    "YAML_DEPTH": ("levels of nesting", 40),
    "YAML_VALUES": ("values once aliases are expanded", 2_000_000),
}


def limit(name: str) -> float:
    given = os.environ.get(f"KALMANAC_MAX_{name}", LIMITS[name][1])
    try:
        return float(given)
    except ValueError:
        raise InputError(f"KALMANAC_MAX_{name} should be a number, not '{given}'") from None


def check_limit(name: str, amount: float, prefix: str = "") -> None:
    if amount > limit(name):
        raise InputError(
            f"{prefix}this needs {min(amount, 1e300):,.7g} or more {LIMITS[name][0]}, "
            f"over the limit of {limit(name):,.7g}; "
            f"to raise it, set the environment variable KALMANAC_MAX_{name}"
        )


def check_memory(numbers: float, prefix: str = "") -> None:
    """Refuse to hold that many double-precision numbers at once."""
    check_limit("MEMORY_GB", 8e-9 * numbers, prefix)


def check_fits_machine(numbers: float, prefix: str = "") -> None:
    """As `check_memory`, and refuse most of this machine's memory, unless the limit is set."""
    check_memory(numbers, prefix)
    if numbers < 1e8 or "KALMANAC_MAX_MEMORY_GB" in os.environ:
        return
    if 8 * numbers > 0.8 * (memory := _machine_bytes()):
        raise InputError(
            f"{prefix}this needs about {8e-9 * numbers:.3g} GB of memory, of the "
            f"{memory / 1e9:.3g} GB that there are in all; to try it even so, set the "
            "environment variable KALMANAC_MAX_MEMORY_GB"
        )


def _machine_bytes() -> float:
    """Its physical memory, or the share that a container has of it."""
    found = [float("inf")]
    with suppress(AttributeError, OSError, ValueError):
        found.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError):
        found.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(found)


def check_expansion(unpacked: float, packed: float, harmless: float, prefix: str) -> None:
    """Refuse to unpack far more bytes than a file holds, unless they are harmlessly few."""
    if unpacked > harmless:
        check_limit("EXPANSION", unpacked / max(packed, 1), prefix)
    check_limit("FILE_GB", unpacked / 1e9, prefix)
