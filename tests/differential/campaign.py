"""Ask each predicting tool about random missions, fly them, and count how the two compare.

    python -m tests.differential.campaign 2000 [--first 0] [--check analyze] [--minutes 10]

Ctrl-C ends it early, with the counts so far. Each module `check_NAME.py` here has a function
`check(seed)`, which yields `Outcome`s.
"""

import argparse
import collections
import contextlib
import importlib
import math
import sys
import time
import warnings
from pathlib import Path
from typing import NamedTuple

from attitude import AttitudeWarning

AGREES = "agrees"
OPTIMISTIC = "optimistic"  # the flight is worse than the tool said
CAUTIOUS = "too cautious"
UNJUDGED = "not judged"
CRASHED = "crashed"


class Outcome(NamedTuple):
    claim: str  # what the tool said, such as "stable"
    result: str
    why: str = ""  # counted by its text, so it holds no figures
    detail: str = ""


CHECKS = sorted(path.stem.removeprefix("check_") for path in Path(__file__).parent.glob("check_*"))


def outcomes(name, seed, **choices):
    with warnings.catch_warnings(action="ignore", category=AttitudeWarning):
        module = importlib.import_module(f"tests.differential.check_{name}")
        return list(module.check(seed, **choices))


def counted(names, seed):
    """Return one seed's entries in the count, and print those that need a look."""
    entries = []
    for name in names:
        try:
            found = outcomes(name, seed)
        except Exception as error:  # one fault must not cost the whole count
            found = [Outcome("crashed", CRASHED, type(error).__name__, str(error))]
        for one in found:
            entries.append((name, one.claim, one.result, one.why))
            if one.result in (OPTIMISTIC, CAUTIOUS, CRASHED):
                print(f"seed {seed}, {name}:", *one, sep="  ", flush=True)
    return entries


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--check", action="append", choices=CHECKS, help="the default is all")
    parser.add_argument("--minutes", type=float, default=math.inf, help="of CPU time, at most")
    options, counts, done = parser.parse_args(), collections.Counter(), 0
    with contextlib.suppress(KeyboardInterrupt):
        while done < options.cases and time.process_time() < 60 * options.minutes:
            counts.update(counted(options.check or CHECKS, options.first + done))
            done += 1
    print(f"{done} missions from seed {options.first}, in {time.process_time():.0f} s of CPU time")
    for (name, claim, result, why), count in sorted(counts.items()):
        print(f"{count:6}  {name:8} {claim:28} {result:13} {why}".rstrip())
    return any(result in (OPTIMISTIC, CRASHED) for _, _, result, _ in counts)


if __name__ == "__main__":
    sys.exit(main())
