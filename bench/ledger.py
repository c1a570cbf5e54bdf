"""Runs ledger.c on both stores, with a thousand sources and with a million."""

import argparse
import os
import re
import subprocess
from pathlib import Path

# Debian's throwaway server on loopback, made as durable as a real one. libpq finds it by itself.
POSTGRES = ["pg_virtualenv", "-t", "-o", "fsync=on"]


def measure(readings: int, sources: int, postgres: bool) -> list[list[str]]:
    """The rows of one run's table."""
    program = Path(os.environ.get("ZIRCON", "build/zircon")).parent / "bench/ledger"
    command = [str(program), str(readings), str(sources)]
    if postgres:
        command = [*POSTGRES, *command, "postgresql://"]
    output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True,
                            env=os.environ | {"TMPDIR": "/var/tmp"}).stdout
    output = re.sub(r"\d{4,}", lambda number: f"{int(number[0]):,}", output)
    return [line.strip("|").split("|") for line in output.splitlines() if line.startswith("|")]


def print_table(runs: list[list[list[str]]], statements: bool) -> None:
    """The runs side by side: the rows about statements, or all others."""
    for number, rows in enumerate(zip(*runs)):
        if number < 2 or ("Statement" in rows[0][0]) == statements:
            print("", rows[0][0], *(row[1] for row in rows), "", sep="|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("readings", type=int, nargs="?", default=10_000_000)
    readings = parser.parse_args().readings
    runs = [measure(readings, sources, postgres)
            for sources in (1000, min(readings, 1_000_000)) for postgres in (False, True)]
    print_table(runs, statements=False)


if __name__ == "__main__":
    main()
