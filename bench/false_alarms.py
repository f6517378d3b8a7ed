"""How often a sound scan gets a repair or a warning.

    python bench/false_alarms.py [--draws 1000] [--first SEED] [--cones]

The draws are those of tests/sound_scans.py, or with --cones of tests/cone_cases.py.
Without --first, they are fresh.
"""

import argparse
import secrets
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from cone_cases import cone_complaints, sound_scan
from sound_scans import complaints, draw


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--first", type=int, default=secrets.randbelow(10**9))
    parser.add_argument("--cones", action="store_true")
    args = parser.parse_args()
    alarms = 0
    for seed in range(args.first, args.first + args.draws):
        if args.cones:
            projections, cone = sound_scan(seed)
            heard, description = cone_complaints(projections, cone), str(cone.shape)
        else:
            sinogram, geometry, description = draw(seed)
            heard = complaints(sinogram, geometry)
        if heard:
            alarms += 1
            print(f"seed {seed}, {description}: {'; '.join(heard)}", flush=True)
    print(f"{alarms} false alarms in {args.draws} draws from seed {args.first}")


if __name__ == "__main__":
    main()
