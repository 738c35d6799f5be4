"""Hold thousands of generated models against the oracle: `python -m tests.oracle.soak --help`."""

import argparse
import pprint
import sys
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

from .checks import CHECKS, applicable, hold, in_turn
from .generator import generate
from .statistics import COVERAGE, covers_too_seldom


def examine(seed, only=None):
    """The outcomes of a seed's own checks, or of those in `only`."""
    case = generate(seed)
    if only is None:
        return [hold(case, name) for name in in_turn(case)]
    return [hold(case, name) for name in applicable(case) if name in only]


def coverage(outcomes):
    """For each stated error: how often it held the truth, and of how many times.

    A trial counts once for each, since the estimates of one run are not independent.
    """
    pooled = defaultdict(list)
    for outcome in outcomes:
        for what, held in dict(outcome.covered).items():
            pooled[what].append(bool(held))
    return {what: (sum(held), len(held)) for what, held in sorted(pooled.items())}


def summarise(outcomes):
    """Print the counts and the coverage, and return the number of faults."""
    print(f"\n{'check':<26}{'passed':>8}{'refused':>8}{'failed':>8}{'s each':>8}")
    for name in CHECKS:
        if own := [outcome for outcome in outcomes if outcome.check == name]:
            counts = Counter(outcome.status for outcome in own)
            cells = "".join(f"{counts[status]:>8}" for status in ("passed", "refused", "failed"))
            print(f"{name:<26}{cells}{sum(outcome.seconds for outcome in own) / len(own):>8.2f}")
    slowest = sorted(outcomes, key=lambda outcome: -outcome.seconds)[:5]
    print("Slowest:", "; ".join(f"seed {o.seed} {o.check} {o.seconds:.1f} s" for o in slowest))
    faults = sum(outcome.status == "failed" for outcome in outcomes)
    print(f"\nCoverage of 95% intervals, which fails if it is clearly under {COVERAGE:.0%}:")
    for what, (hits, tries) in coverage(outcomes).items():
        seldom = covers_too_seldom(hits, tries)
        faults += int(seldom)
        print(f"{what:<26}{hits / tries:>8.1%} of {tries}{'  TOO LOW' * int(seldom)}")
    return faults


def _arguments():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", type=int, default=2000, help="how many seeds")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=1, help="how many processes")
    parser.add_argument("--seed", type=int, help="this seed alone, with its model printed")
    parser.add_argument(
        "--only",
        nargs="+",
        choices=CHECKS,
        metavar="CHECK",
        help=f"on every seed: {', '.join(CHECKS)}",
    )
    return parser.parse_args()


def _print_model(seed):
    case = generate(seed)
    tables = dict(case.tables)
    if "draws" in tables:
        tables["draws"] = {name: f"{len(rows)} rows" for name, rows in tables["draws"].items()}
    pprint.pp(tables | {"fix": case.fixed, "target": case.target}, width=100, compact=True)


def main():
    arguments, start, outcomes = _arguments(), time.perf_counter(), []
    seeds = range(arguments.first, arguments.first + arguments.models)
    if arguments.seed is not None:
        seeds = [arguments.seed]
        _print_model(arguments.seed)
    with ProcessPoolExecutor(arguments.jobs, get_context("spawn")) as pool:
        each = pool.map if arguments.jobs > 1 else map
        try:
            for found in each(partial(examine, only=arguments.only), seeds):
                outcomes += found
                for outcome in found:
                    if outcome.status == "failed":
                        print(outcome, flush=True)
        except KeyboardInterrupt:
            pool.shutdown(cancel_futures=True)
            summarise(outcomes)
            return 130
    faults = summarise(outcomes)
    print(f"\n{faults} faults in {len(seeds)} models, in {time.perf_counter() - start:.0f} s.")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
