import argparse
import time
from contextlib import ExitStack

import psycopg2

from checks import twin as package
from checks.twin.host import Host
from checks.twin.scripts import twins, twins_on
from harness.postgres import installation


def main() -> None:
    parser = argparse.ArgumentParser(prog="make twin", description=package.__doc__)
    parser.add_argument(
        "--seed", type=int, default=1, help="the first script's; the next has N + 1"
    )
    parser.add_argument("--scripts", type=int, default=1000)
    parser.add_argument("--seconds", type=float, help="start no script after this time")
    parser.add_argument(
        "--running-server",
        action="store_true",
        help="use the server that the PG* variables name, however slow it is. It must preload the"
        " library, have postgres_fdw, and be one that may crash; the user must be a superuser",
    )
    parser.add_argument(
        "--no-shortening", action="store_true", help="report a fault with its whole script"
    )
    options = parser.parse_args()
    scripts = faults = 0
    with ExitStack() as stack:
        try:
            pair = stack.enter_context(
                twins_on(Host())
                if options.running_server
                else twins(stack.enter_context(installation()))
            )
        except (psycopg2.Error, FileExistsError) as error:
            parser.exit(2, f"{parser.prog}: cannot set the twins up: {str(error).strip()}\n")
        deadline = time.monotonic() + (options.seconds or float("inf"))
        while scripts < options.scripts and time.monotonic() < deadline:
            if report := pair.check(options.seed + scripts, not options.no_shortening):
                print(report, flush=True)
                faults += 1
            scripts += 1
    for reason, count in pair.tally.divergences.most_common():
        print(f"{count} scripts ended early: {reason}")
    print(
        f"{scripts} scripts, {pair.tally.statements} statements"
        f" of which {pair.tally.successes} succeeded, {faults} faults"
    )
    raise SystemExit(bool(faults))


if __name__ == "__main__":
    main()
