#!/bin/sh
# Usage: make.sh WOMA FOLDER
# Makes a catalog that holds every kind of object. When the format changes, keep the old release's folder here as
# format-N: the tests open each of them.
set -eu
"$1" user add ann --catalog "$2" >/dev/null
echo not-a-real-token | "$1" secret put api token --catalog "$2"
"$1" run "$(dirname "$0")/everything.sql" --catalog "$2"
