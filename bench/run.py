"""Runs the benchmarks, and prints their figures as Markdown."""

from __future__ import annotations

import argparse
import os
import platform
import subprocess
import sys
from pathlib import Path

from peers import costs, jobs
from peers.processes import Failed
from peers.setting import Bench
from peers.table import comparison

HERE = Path(__file__).resolve().parent
PARTS = {part.__name__: part for part in (
    costs.relay, costs.delay, costs.memory, jobs.confirm, jobs.attached, costs.gateway,
    costs.on_demand, costs.sources, costs.hops, jobs.job, costs.idle)}


def programs(build: Path) -> dict[str, list[str]]:
    """Every other file in this directory is a benchmark of its own."""
    found = {path.stem: [str(build / "bench" / path.stem)] for path in HERE.glob("*.c")}
    found |= {path.stem: [sys.executable, str(path)] for path in HERE.glob("*.py")}
    del found["run"]
    return dict(sorted(found.items()))


def machine() -> str:
    model = Path("/proc/cpuinfo").read_text().partition("model name")[2].partition("\n")[0]
    name = model.strip(":\t ") or platform.machine()
    return f"{name}, {os.cpu_count()} cores, Linux {platform.release().partition('-')[0]}."


def measure(name: str, bench: Bench, build: Path) -> str:
    """One part's figures, as Markdown."""
    if name in PARTS:
        return f"{comparison(list(PARTS[name](bench)))}\n"
    return subprocess.run(programs(build)[name], cwd=HERE.parent, stdout=subprocess.PIPE,
                          text=True, check=True).stdout


def report(names: list[str], bench: Bench, build: Path) -> bool:
    """Prints each part as it ends. A run at full scale also keeps it for `make figures`."""
    kept = build / "figures"
    kept.mkdir(exist_ok=True)
    print(f"{machine()} Medians, with the least and the greatest in brackets.")
    complete = True
    for name in names:
        print(f"\n### {name}\n", flush=True)
        try:
            figures = measure(name, bench, build)
        except (Failed, OSError, subprocess.SubprocessError) as failure:
            print(f"cannot measure {name}: {failure}", file=sys.stderr)
            complete = False
            continue
        print(figures, end="", flush=True)
        if bench.scale == 1:
            (kept / f"{name}.md").write_text(figures)
            (kept / "machine.md").write_text(f"{machine()}\n")
    return complete


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART",
                        help=f"any of: {', '.join([*PARTS, *programs(HERE)])}; "
                             "`peers` (the default) for the comparisons; or `all`")
    parser.add_argument("--build", type=Path, default=Path("build"), metavar="DIR")
    parser.add_argument("--rounds", type=int, default=5, metavar="N", help="default: 5")
    parser.add_argument("--scale", type=float, default=1, metavar="X",
                        help="multiplies the comparisons' counts, for a quick look")
    arguments = parser.parse_args()
    if arguments.rounds < 1 or not 0 < arguments.scale <= 1:
        parser.error("--rounds must be at least 1, and --scale above 0 and at most 1")

    build = arguments.build.resolve()
    others = programs(build)
    groups = {"peers": [*PARTS], "all": [*PARTS, *others]}
    names = [name for part in arguments.parts or ["peers"] for name in groups.get(part, [part])]
    for name in names:
        if name not in groups["all"]:
            parser.error(f"no part is called {name}; choose from {', '.join(groups['all'])}")

    os.environ["ZIRCON"] = str(build / "zircon")
    bench = Bench(build / "bench/peers", arguments.rounds, arguments.scale)
    return 0 if report(names, bench, build) else 1


if __name__ == "__main__":
    sys.exit(main())
