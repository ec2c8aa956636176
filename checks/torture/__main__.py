import argparse
import sys
import time
from collections import Counter
from types import TracebackType

import psycopg2

from checks import torture as package
from checks.torture.rounds import Ending, Plan, torture
from checks.torture.tables import TABLES
from harness.postgres import installation

FAULTS_SHOWN = 3
PROGRESS_SECONDS = 30


def report(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """psycopg2 prints the error of a COPY, besides raising one, if the server dies right after."""
    if not (kind is SystemError and isinstance(error.__cause__, psycopg2.Error)):
        sys.__excepthook__(kind, error, trace)


def count(text: str) -> int:
    if int(text) < 0:
        raise ValueError(text)
    return int(text)


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def summary(totals: Counter[str], seconds: float) -> str:
    return ", ".join(f"{n} {what}" for what, n in totals.items()) + f", in {seconds:.0f} s"


def main() -> None:
    sys.excepthook = report
    parser = argparse.ArgumentParser(prog="make torture", description=package.__doc__)
    parser.add_argument("--seed", type=int, default=Plan.seed)
    for name, kind, meaning in [
        ("crashes", positive, "how often the server is killed"),
        ("promote_every", count, "promote a standby after every Nth crash; 0 for never"),
        ("restart_every", count, "add a clean restart before every Nth crash; 0 for never"),
        ("clients", positive, "how many sessions write at once"),
        ("transactions", positive, "the most that all clients together end in a round"),
    ]:
        parser.add_argument(
            f"--{name.replace('_', '-')}",
            type=kind,
            default=getattr(Plan, name),
            metavar="N",
            help=f"{meaning} (default: %(default)s)",
        )
    parser.add_argument(
        "--tables",
        nargs="+",
        choices=TABLES,
        default=list(TABLES),
        metavar="TABLE",
        help=f"any of {', '.join(TABLES)}",
    )
    options = vars(parser.parse_args())
    tables = [TABLES[name] for name in dict.fromkeys(options.pop("tables"))]
    totals: Counter[str] = Counter()
    with installation() as postgres:
        began = reported = time.monotonic()
        for it in torture(postgres, tables, Plan(**options)):
            totals["crashes"] += it.ending is not Ending.RESTART
            totals["promotions"] += it.ending is Ending.PROMOTION
            totals["clean restarts"] += it.ending is Ending.RESTART
            totals["statements"] += len(it.stores)
            totals["ids"] += sum(len(store.ids) for store in it.stores)
            totals["failed commits"] += it.failed_commits
            totals["faults"] += len(it.faults)
            for fault in it.faults[:FAULTS_SHOWN]:
                print(fault, flush=True)
            if time.monotonic() > reported + PROGRESS_SECONDS:
                reported = time.monotonic()
                print(f"so far: {summary(totals, reported - began)}", file=sys.stderr)
    print(summary(totals, time.monotonic() - began))
    raise SystemExit(bool(totals["faults"]))


if __name__ == "__main__":
    main()
