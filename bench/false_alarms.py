"""How often a sound scan gets a repair or a warning.

    python bench/false_alarms.py [--draws 1000] [--first SEED]

The draws are those of tests/sound_scans.py. Without --first, they are fresh.
"""

import argparse
import secrets
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from sound_scans import complaints, draw


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--draws", type=int, default=1000)
    parser.add_argument("--first", type=int, default=secrets.randbelow(10**9))
    args = parser.parse_args()
    alarms = 0
    for seed in range(args.first, args.first + args.draws):
        sinogram, geometry, description = draw(seed)
        if heard := complaints(sinogram, geometry):
            alarms += 1
            print(f"seed {seed}, {description}: {'; '.join(heard)}", flush=True)
    print(f"{alarms} false alarms in {args.draws} draws from seed {args.first}")


if __name__ == "__main__":
    main()
