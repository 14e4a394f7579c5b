"""Write RTS-GMLC with each zone's units dealt out to several companies. Prints their number."""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from tieline.formats.case import write_case
from tieline.scenarios.bundled import CASES


def main(folder: Path, per_zone: int) -> None:
    case = CASES["rts-gmlc"]()
    number = (np.arange(len(case.generators)) % per_zone).astype(str)
    units = replace(case.generators, owner=case.generators.owner + " no. " + number)
    write_case(replace(case, generators=units), folder)
    print(json.dumps({"companies": len(set(units.owner))}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]))
