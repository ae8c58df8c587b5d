"""`on_cluster.py COMMAND [ARGUMENT...]` starts a cluster, and gives the command a
`woma` that runs on it.
"""

import contextlib
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from processes import BIN, Cluster

with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as stack:
    cluster = Cluster(
        folder, lambda process: stack.enter_context(contextlib.closing(process))
    )
    stand_in = Path(folder, "woma")
    stand_in.write_text(
        f'#!/bin/sh\nexec {shlex.quote(str(BIN / "woma-cluster"))} "$@" --scheduler '
        f"{cluster.address}\n"
    )
    stand_in.chmod(0o755)
    code = subprocess.call([sys.argv[1], stand_in, *sys.argv[2:]])
    is_shared = all("Task" in executor.log for executor in cluster.executors)
sys.exit(code or (0 if is_shared else "An executor got no task."))
