#!/bin/sh
# Usage: evaluation/run.sh [BUILD]
# Measures, writes each plot and its CSV to BUILD/figures, and prints the table of claims.
set -eu

here=$(cd "$(dirname "$0")" && pwd)
build=$(cd "${1:-build}" && pwd)

mkdir -p "$build/figures"
cd "$build/figures"
claims=$("$build/evaluation/evaluate" "$build/firmware/cycles.csv")
gnuplot "$here/plots.gnuplot"
printf '%s\n' "$claims" | tee claims.md
ns3=$(python3 -B "$here/ns3/check.py" "$build/evaluation/ns3/ns3_network")
printf '%s\n' "$ns3" | tee ns3.md
echo "The plots and their CSV files are in $PWD" >&2
