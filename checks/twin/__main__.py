import argparse
import time

from checks import twin as package
from checks.twin.scripts import twins
from harness.postgres import installation


def main() -> None:
    parser = argparse.ArgumentParser(prog="make twin", description=package.__doc__)
    parser.add_argument(
        "--seed", type=int, default=1, help="the first script's; the next has N + 1"
    )
    parser.add_argument("--scripts", type=int, default=1000)
    parser.add_argument("--seconds", type=float, help="start no script after this time")
    options = parser.parse_args()
    scripts = faults = 0
    with installation() as postgres, twins(postgres) as pair:
        deadline = time.monotonic() + (options.seconds or float("inf"))
        while scripts < options.scripts and time.monotonic() < deadline:
            if report := pair.check(options.seed + scripts):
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
