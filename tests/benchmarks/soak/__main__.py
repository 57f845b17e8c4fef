"""Run a ward on SQLite, on PostgreSQL and on a cluster, while things are killed, disks fill and the clock steps.

python -m tests.benchmarks.soak [--faults 200] [--seed 0] [--beds 4] [--sites sqlite ...] [--only kill_server ...]

It needs the extra `test`, and root, to mount the small file systems that it fills. Everything runs on loopback, and
only the servers' own clocks are stepped. The seed fixes the faults and their lengths, but not how processes interleave.
It exits with 1 if a sample is lost unannounced or is wrong, or if the ward does not come back after a fault.
"""

import argparse
import sys
from collections import Counter

import numpy as np

from tests.benchmarks.soak.sites import SITES
from tests.benchmarks.soak.ward import soak


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--faults", type=int, default=200, help="in all, shared among the sites")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--beds", type=int, default=4)
    parser.add_argument("--sites", nargs="+", choices=SITES, default=list(SITES))
    parser.add_argument("--only", nargs="+", choices=sorted({name for site in SITES.values() for name in site.FAULTS}))
    options, total = parser.parse_args(), Counter()
    for name, share in zip(options.sites, np.array_split(range(options.faults), len(options.sites)), strict=True):
        if not (kinds := [kind for kind in SITES[name].FAULTS if kind in (options.only or [kind])]):
            parser.error(f"{name} has none of those faults")
        with SITES[name]() as site:
            tally, recoveries = soak(site, kinds, len(share), options.beds, options.seed)
        print(f"\n{name}: {len(share)} faults. Seconds from a fault's end until every bed was acknowledged again:")
        for kind, seconds in sorted(recoveries.items()):
            print(f"  {len(seconds):3} {kind:28} median {np.median(seconds):4.1f}, most {max(seconds):4.1f}")
        print("  " + "; ".join(f"{what}: {count:,}" for what, count in tally.items()), flush=True)
        total.update(tally)
    print("\nin all: " + "; ".join(f"{what}: {count:,}" for what, count in total.items()))
    return bool(total["lost unannounced"] or total["wrong"])


if __name__ == "__main__":
    sys.exit(main())
