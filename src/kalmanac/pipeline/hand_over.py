"""A job's side of the talk with the job server: ask it to do the work, and wait.

The job sends its standard streams, and a line of JSON with its arguments and environment. The
server's process answers with one byte as it begins, and with the exit status when it is done.
"""

import json
import os
import socket
import sys

SOCKET_VARIABLE = "KALMANAC_JOB_SERVER"


def hand_over(arguments: list[str]) -> int | None:
    """The job's exit status; None if no server took it on."""
    # The server's BLAS has one thread, and a job may have been given more.
    if SOCKET_VARIABLE not in os.environ or os.environ.get("OPENBLAS_NUM_THREADS") != "1":
        return None
    with socket.socket(socket.AF_UNIX) as server:
        try:
            server.connect(os.environ[SOCKET_VARIABLE])
            socket.send_fds(server, [b" "], [0, 1, 2])
            server.sendall(json.dumps([arguments, dict(os.environ)]).encode() + b"\n")
            if not server.recv(1):
                return None
        except OSError:
            return None
        if status := server.recv(1):
            return status[0]
    print(
        f"Error: the job's process was killed, perhaps for lack of memory (log: {arguments[-1]})",
        file=sys.stderr,
    )
    return 1
