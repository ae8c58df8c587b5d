"""Builds the guest: `python3 build.py --out DIR` writes DIR/guest.wasm and DIR/library.zip."""

import argparse
import sys
from pathlib import Path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where the two files go")
    arguments = parser.parse_args()
    if sys.hexversion < 0x03090000:
        sys.exit("error: building woma's guest needs Python 3.9 or later, and this is " + sys.version.split()[0])

    # Cargo refuses a package whose build changes its sources.
    sys.dont_write_bytecode = True
    sys.path.insert(0, str(Path(__file__).resolve().parent))
    from builder.stages import build
    from builder.tools import BuildError

    try:
        build(arguments.out.resolve())
    except (BuildError, OSError) as error:
        sys.exit("error: " + str(error))


if __name__ == "__main__":
    main()
