#!/bin/sh
# Usage: make.sh WOMA FOLDER
# Makes a catalog that holds every kind of object. Run it with an earlier release to get a folder that this one must
# open; `holds_everything` in tests/engine/storage.rs says what must be in it.
set -eu
"$1" user add ann --catalog "$2" >/dev/null
echo not-a-real-token | "$1" secret put api token --catalog "$2"
"$1" run "$(dirname "$0")/everything.sql" --catalog "$2"
