import argparse
import sys
from types import TracebackType

import psycopg2

from checks import torture as package
from checks.torture.rounds import torture
from checks.torture.tables import TABLES
from harness.postgres import installation

FAULTS_SHOWN = 3


def report(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """psycopg2 prints the error of a COPY, besides raising one, if the server dies right after."""
    if not (kind is SystemError and isinstance(error.__cause__, psycopg2.Error)):
        sys.__excepthook__(kind, error, trace)


def main() -> None:
    sys.excepthook = report
    parser = argparse.ArgumentParser(prog="make torture", description=package.__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--crashes", type=int, default=20)
    parser.add_argument(
        "--promote-every",
        type=int,
        default=20,
        metavar="N",
        help="promote a standby after every Nth crash; 0 for never",
    )
    parser.add_argument(
        "--tables",
        nargs="+",
        choices=TABLES,
        default=list(TABLES),
        metavar="TABLE",
        help=f"any of {', '.join(TABLES)}",
    )
    options = parser.parse_args()
    tables = [TABLES[name] for name in options.tables]
    promotions = statements = ids = faults = 0
    with installation() as postgres:
        for it in torture(postgres, tables, options.seed, options.crashes, options.promote_every):
            promotions += it.was_promotion
            statements += len(it.stores)
            ids += sum(len(store.ids) for store in it.stores)
            faults += len(it.faults)
            for fault in it.faults[:FAULTS_SHOWN]:
                print(fault, flush=True)
    print(
        f"{options.crashes} crashes, {promotions} promotions, {statements} statements,"
        f" {ids} ids, {faults} faults"
    )
    raise SystemExit(bool(faults))


if __name__ == "__main__":
    main()
