#!/bin/sh
# Runs every fuzz target for the given time, such as 30s.
set -eu
cd "$(dirname "$0")/.."
git grep '^func Fuzz' -- '*_test.go' | sed 's/:func \([A-Za-z0-9]*\).*/ \1/' | while read -r file target; do
	echo "$file $target"
	go test "./${file%/*}" -run '^$' -fuzz "^$target\$" -fuzztime "$1" -fuzzminimizetime 1s </dev/null
done
