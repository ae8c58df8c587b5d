"""Builds the guests.

`python3 build.py --out DIR` writes guest.wasm and library.zip, which are the standard
runtime, and science.zip and science-shim.wat, which the host joins with the scientific
interpreter when that is installed.
"""

import argparse
import sys
from pathlib import Path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="DIR", help="where the files go"
    )
    arguments = parser.parse_args()
    if sys.hexversion < 0x03090000:
        sys.exit(
            "error: building woma's guest needs Python 3.9 or later, and this is "
            + sys.version.split()[0]
        )

    # Cargo refuses a package whose build changes its sources.
    sys.dont_write_bytecode = True
    root = Path(__file__).resolve().parent
    sys.path[:0] = [str(root), str(root / "runtime")]
    from builder.stages import build
    from builder.tools import BuildError

    try:
        build(arguments.out.resolve())
    except (BuildError, OSError) as error:
        sys.exit("error: " + str(error))


if __name__ == "__main__":
    main()
