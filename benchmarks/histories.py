"""Random histories of crews, sticks and a lab; then some again, with each of two fixes taken out.

Give a number of histories, or a seed with --seed to see that history's steps.
"""

import argparse
import sys
import tempfile
import time
import traceback
from collections import Counter
from contextlib import nullcontext
from functools import partial
from multiprocessing import Pool
from pathlib import Path

from common import ROOT, machine

sys.path.insert(0, str(ROOT))
from tests.simulation import faults, history, world

MEMORY = Path("/dev/shm")
_WITHOUT_A_FIX = 200


def outcome(start: Path, fix: str | None, seed: int) -> tuple[int, str, Counter[str]]:
    """The rule that a history broke, or '', and how often it took each kind of step."""
    try:
        with faults.without(fix) if fix else nullcontext():
            told = history.run(start, start.with_name(str(seed)), seed)
    except Exception as error:
        whole = "".join(traceback.format_exception(error, limit=-4))
        return seed, getattr(error, "rule", whole) if fix else whole, Counter()
    steps = Counter(line.split()[0] for line in told if not line.startswith("("))
    return seed, "", steps + Counter(cut=sum(line.endswith(" cut") for line in told))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=10_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--seed", type=int)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=MEMORY if MEMORY.is_dir() else None) as folder:
        start = world.make_start(Path(folder, "start"))
        if asked.seed is not None:
            print(*history.run(start, start.with_name(str(asked.seed)), asked.seed), sep="\n")
            return
        seeds, began = range(asked.first, asked.first + asked.count), time.perf_counter()
        failed, steps = 0, Counter[str]()
        with Pool() as pool:
            for seed, rule, taken in pool.imap(partial(outcome, start, None), seeds, 10):
                failed, steps = failed + bool(rule), steps + taken
                if rule:
                    print(f"seed {seed}: {rule}", flush=True)
            minutes = (time.perf_counter() - began) / 60
            print(f"{machine()}; {len(seeds)} histories in {minutes:.1f} min; {failed} failed")
            print(", ".join(f"{kind} {count}" for kind, count in steps.most_common()), flush=True)
            some = seeds[: min(_WITHOUT_A_FIX, len(seeds) // 50)]
            for fix in faults.FIXES if some else ():
                rules = Counter(found[1] for found in pool.map(partial(outcome, start, fix), some))
                print(f"without “{fix}”, of {len(some)}: {dict(rules)}")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
