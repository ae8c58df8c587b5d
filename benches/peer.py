"""Times the workloads on `spark` or `sail`, and prints {name: [seconds, row]} as JSON.
Each needs its own process.
"""

import importlib
import json
import os
import statistics
import sys
import textwrap
import time
from typing import Any

import workload


def connect(peer: str) -> Any:
    builder = importlib.import_module("pyspark.sql").SparkSession.builder
    if peer == "spark":
        builder = builder.master("local[*]").config(
            "spark.sql.shuffle.partitions", os.cpu_count()
        )
        return (
            builder.config("spark.ui.enabled", False)
            .config("spark.driver.host", "127.0.0.1")
            .getOrCreate()
        )
    server = importlib.import_module("pysail.spark").SparkConnectServer(ip="127.0.0.1")
    server.start()
    session = builder.remote(
        f"sc://127.0.0.1:{server.listening_address[1]}"
    ).getOrCreate()
    session.sail_server = server
    return session


def measure(
    session: Any, job: workload.Workload, arrow: bool
) -> tuple[float, dict[str, object]]:
    functions = importlib.import_module("pyspark.sql.functions")
    parameters, returns, body, query = job.parts()
    names: dict[str, Any] = {"__name__": "__main__"}
    if returns.startswith("TABLE"):
        exec(body, names)
        session.udtf.register(
            "f", functions.udtf(names["F"], returnType=returns[7:-1], useArrow=arrow)
        )
    else:
        exec(f"def f({parameters.split()[0]}):" + textwrap.indent(body, "    "), names)
        session.udf.register("f", functions.udf(names["f"], returns, useArrow=arrow))
    seconds = []
    for _ in range(3):
        start = time.perf_counter()
        row = session.sql(query).collect()[0].asDict()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), row


def main(peer: str) -> None:
    os.environ["PYSPARK_PYTHON"] = sys.executable
    session = connect(peer)
    best: dict[str, tuple[float, dict[str, object]]] = {}
    for job in workload.load():
        # Arrow mode is tried only for flat arguments: with TABLE arguments it is many
        # times slower.
        for arrow in (False,) if "t TABLE" in job.text else (False, True):
            try:
                result = measure(session, job, arrow)
            except Exception as error:
                print(
                    f"{peer} cannot run {job.name}: {str(error)[:80]!r}",
                    file=sys.stderr,
                )
                continue
            best[job.name] = min(
                result, best.get(job.name, result), key=lambda pair: pair[0]
            )
    print(json.dumps(best), flush=True)
    # Sail's server would keep the process alive.
    os._exit(0)


if __name__ == "__main__":
    main(sys.argv[1])
