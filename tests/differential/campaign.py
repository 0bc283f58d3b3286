"""Ask each predicting tool about random missions, fly them, and count how the two compare.

    python -m tests.differential.campaign 2000 [--first 0] [--check analyze]

Each module `check_NAME.py` here has a function `check(seed)`, which yields `Outcome`s.
"""

import argparse
import collections
import importlib
import sys
import warnings
from pathlib import Path
from typing import NamedTuple

from attitude import AttitudeWarning

AGREES = "agrees"
OPTIMISTIC = "optimistic"  # the flight is worse than the tool said
CAUTIOUS = "too cautious"
UNJUDGED = "not judged"


class Outcome(NamedTuple):
    claim: str  # what the tool said, such as "stable"
    result: str
    why: str = ""  # counted by its text, so it holds no figures
    detail: str = ""


CHECKS = sorted(path.stem.removeprefix("check_") for path in Path(__file__).parent.glob("check_*"))


def outcomes(name, seed):
    with warnings.catch_warnings(action="ignore", category=AttitudeWarning):
        return list(importlib.import_module(f"tests.differential.check_{name}").check(seed))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--check", action="append", choices=CHECKS, help="the default is all")
    options, counts = parser.parse_args(), collections.Counter()
    for seed in range(options.first, options.first + options.cases):
        for name in options.check or CHECKS:
            for one in outcomes(name, seed):
                counts[name, one.claim, one.result, one.why] += 1
                if one.result in (OPTIMISTIC, CAUTIOUS):
                    print(f"seed {seed}, {name}:", *one, sep="  ", flush=True)
    for (name, claim, result, why), count in sorted(counts.items()):
        print(f"{count:6}  {name:8} {claim:28} {result:13} {why}".rstrip())
    return any(result == OPTIMISTIC for _, _, result, _ in counts)


if __name__ == "__main__":
    sys.exit(main())
