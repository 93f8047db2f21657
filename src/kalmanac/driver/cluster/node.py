"""Do a bundle's jobs on a node, one after another, in the run's snapshot."""

import json
import signal
import subprocess
import sys
from pathlib import Path

from kalmanac.core.files import write_whole
from kalmanac.driver.cluster.orders import Member, Orders
from kalmanac.driver.cluster.snapshot import Snapshot
from kalmanac.driver.job_server import serving
from kalmanac.pipeline import journal
from kalmanac.pipeline.jobs import order_file


def run_bundle(name: str, attempt: int) -> bool:
    """Whether the bundles that wait for this one may start."""
    orders = Orders()
    bundle, receipt = orders[name], Path(orders.receipt(name)).absolute()
    unfinished = {job for earlier in bundle["after"] for job in orders.unfinished(earlier)}
    Snapshot(orders.folder).enter()
    has_failed = False
    with serving():
        for member in bundle["members"]:
            if unfinished.intersection(member["needs"]):
                unfinished.add(member["manifest"])
            # A job removes its order when it is done, as it may have been in an earlier attempt.
            elif order_file(Path(member["manifest"])).exists() and not _run(member, name):
                unfinished.add(member["manifest"])
                has_failed = True
                if not bundle["keep_going"]:
                    break
    # Once retries cannot help, one job's failure must not hold back those that do not need it.
    if has_failed and not (bundle["keep_going"] and attempt == len(bundle["resources"])):
        return False
    write_whole(receipt, json.dumps(sorted(unfinished)))
    return True


def _run(member: Member, bundle: str) -> bool:
    """As Snakemake would. Its notices and errors also go to the user, through the journal."""
    _clear_outputs(member)
    with subprocess.Popen(
        member["command"], shell=True, stderr=subprocess.PIPE, text=True, errors="replace"
    ) as job:
        for line in job.stderr or ():
            sys.stderr.write(line)
            journal.record(bundle, "said", text=line.rstrip("\n"))
    if job.returncode:
        _clear_outputs(member)
        journal.record(member["manifest"], "failed")
    return not job.returncode


def _clear_outputs(member: Member) -> None:
    for output in map(Path, member["outputs"]):
        output.parent.mkdir(parents=True, exist_ok=True)
        output.unlink(missing_ok=True)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(0 if run_bundle(sys.argv[1], int(sys.argv[2])) else 1)
