"""Time and memory of `zircon sim`: the Intel lab deployment, and networks of up to 10,000 nodes."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from pathlib import Path

from peers import table
from peers.processes import zircon

SHARED = Path(os.environ.get("ZIRCON_SHARED", Path(__file__).resolve().parents[2] / "shared"))
LAB = SHARED / "data/intel-lab"
LAB_OPTIONS = [f"--links={LAB}/connectivity.txt", f"--positions={LAB}/mote_locs.txt", "--sink=0",
               f"--readings={LAB}/readings.txt", "--node-column=4"]


def measure(name: str, options: list[str]) -> list[str]:
    start = time.monotonic()
    with subprocess.Popen([zircon(), "sim", "--json", *options], stdout=subprocess.PIPE,
                          stderr=subprocess.DEVNULL) as process:
        assert process.stdout
        result = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    seconds = time.monotonic() - start
    cpu_s, megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6
    hops = result["packet_frames"] + result["message_frames"]
    return [name, f"{result['sent']:,}", table.number(hops), f"{table.number(seconds)} s",
            f"{table.number(cpu_s)} s", f"{table.number(1e6 * cpu_s / hops)} µs",
            f"{megabytes:.0f} MB"]


def main() -> None:
    rows = []
    if LAB.exists():
        rows.append(measure("Intel lab, 54 nodes", LAB_OPTIONS))
    else:
        print(f"{LAB} is absent, so that row is left out", file=sys.stderr)
    on_demand = ["--records=on-demand", "--packets=1000000"]
    rows += [
        measure("1,000 nodes", ["--nodes=1000"]),
        measure("10,000 nodes", ["--nodes=10000", "--packets=100000"]),
        measure("1,000 nodes, records on demand", ["--nodes=1000", *on_demand]),
        measure("10,000 nodes, records on demand", ["--nodes=10000", *on_demand]),
        measure("1,000 nodes, paper profile", ["--nodes=1000", "--profile=paper"]),
    ]
    print(table.markdown(
        ["Run", "Packets", "Frames", "Time", "CPU", "CPU a frame", "Memory"], rows))


if __name__ == "__main__":
    main()
