"""Does the fast evaluator agree with S2MPJ's own values and derivatives? A few minutes.

python benchmarks/cutest_agreement.py              every problem with constraints
python benchmarks/cutest_agreement.py --others 8   every 8th of those without
python benchmarks/cutest_agreement.py HS71 DTOC4
"""

import argparse
import sys

import nlal
from nlal.problems.cutest import catalogue, s2mpj
from nlal.problems.cutest.agreement import differences

TARGET = 1e-10
TOO_SLOW = ("DIAMON", "DMN", "SPMSRTLS", "WOODS")  # unconstrained; S2MPJ needs minutes for one Hessian


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--others", type=int, metavar="STEP")
    options = parser.parse_args()
    listed = [entry.name for entry in catalogue.table().values() if bool(entry.m) != bool(options.others)]
    listed = [name for name in listed if not (options.others and name.startswith(TOO_SLOW))]
    names = [catalogue.resolve(name) for name in options.names] or listed[:: options.others]

    worst = {}
    for name in names:
        found = differences(nlal.load("cutest", name=name), s2mpj.instantiate(name))
        worst[name] = max(found.values())
        if worst[name] > TARGET:
            print(name, *(f"{key} {value:.1e}" for key, value in found.items()), sep="  ", flush=True)
    agreeing = sum(difference <= TARGET for difference in worst.values())
    name = max(worst, key=worst.__getitem__)
    print(f"{agreeing} of {len(names)} agree in f, g, c, J and H to {TARGET:g} (target: all)")
    print(f"largest relative difference: {worst[name]:.1e}, on {name}")
    return agreeing != len(names)


if __name__ == "__main__":
    sys.exit(main())
