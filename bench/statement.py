"""Runs ledger.c with so many sources that each has a month of readings, one a minute."""

from ledger import measure, print_table

READINGS = 10_000_000
MINUTES = 30 * 24 * 60

if __name__ == "__main__":
    print_table([measure(READINGS, READINGS // MINUTES, postgres) for postgres in (False, True)],
                statements=True)
