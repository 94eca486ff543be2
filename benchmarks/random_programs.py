"""Random programs, faults, stops, pauses, amendments and resumes, judged against the truth.

Run from the project's root: python -m benchmarks.random_programs [--count 2000] [--set-up link]
The exit status is 1 if any case violates a property. `--first SEED --count 1 -v` tells one's story.
"""

import argparse
import math
import sys
import tempfile
import time
from collections import Counter

from lab.events import Checkpoint, Cycle, LeadIn
from tests.lab.properties.judge import judge
from tests.lab.properties.set_ups import SET_UPS
from tests.lab.properties.trial import run_trial


def tell_story(trial):
    print(trial.programs[0].text)
    print(*trial.warnings, *trial.refusals, sep="\n")
    lines = [(one.time, f"** {one.kind} ({one.lasts:.1f} s)") for one in trial.happened]
    for leg in trial.legs:
        for event in leg.events:
            if not isinstance(event, Checkpoint | Cycle | LeadIn):
                words = repr(event).split("settings=")[0].split("achieved=")[0].split("date=")[0]
                lines.append((event.time + leg.origin, words[:300]))
    for at, words in sorted(lines, key=lambda line: line[0]):
        print(f"{at:9.3f}  {words}")


def count_up(trial, counts):
    counts["Drawn"].update(trial.programs[0].features)
    counts["Done to it"].update({one.kind for one in trial.happened} - {"unpause"})
    counts["Done to it"]["resume"] += len(trial.legs) > 1
    counts["Refused"].update(refusal.split(":")[0] for refusal in trial.refusals)
    for leg in trial.legs:
        if leg.ending:
            counts["Endings"][f"{leg.ending.status}/{leg.ending.cause}"] += 1
            counts["Safe states"][leg.ending.safe_state] += 1
    for cycle in trial.stored or ():
        if isinstance(cycle, Cycle):
            kind = "estimated" if cycle.estimated else "measured"
            counts["Cycles"][kind if cycle.peaks else "empty"] += 1
            counts["Cycles"]["peaks judged"] += 2 * len(cycle.peaks)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=2000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seeds", type=int, nargs="+", help="these seeds alone")
    parser.add_argument("--set-up", choices=SET_UPS, default="link")
    parser.add_argument("--minutes", type=float, default=math.inf, help="stop after this long")
    parser.add_argument("-v", "--verbose", action="store_true")
    options = parser.parse_args()
    seeds = options.seeds or range(options.first, options.first + options.count)
    headings = "Drawn", "Done to it", "Refused", "Endings", "Safe states", "Cycles", "Violated"
    counts, violated, began = {heading: Counter() for heading in headings}, 0, time.process_time()
    done, deadline = 0, time.monotonic() + 60 * options.minutes
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            trial = run_trial(seed, SET_UPS[options.set_up], folder)
        if options.verbose:
            tell_story(trial)
        violations = judge(trial)
        for name, words in violations:
            print(f"seed {seed}: {name}: {words}", flush=True)
        count_up(trial, counts)
        counts["Violated"].update({name for name, _ in violations})
        violated, done = violated + bool(violations), done + 1
        if time.monotonic() > deadline:
            break
    for heading, counter in counts.items():
        listed = ", ".join(f"{name} {count:,}" for name, count in sorted(counter.items()))
        print(f"{heading}: {listed or 'none'}")
    each = (time.process_time() - began) / done
    print(f"{violated} of {done:,} cases violated on {options.set_up}; {each:.2f} CPU s each")
    return int(violated > 0)


if __name__ == "__main__":
    sys.exit(main())
