#!/bin/sh
# Fetches or makes what the benchmarks need. Ours need only a file of words.
set -eu
mkdir -p data
awk 'BEGIN { for (i = 1; i <= 50000; i++) printf "w%d%s", i * i % 9973, i % 12 ? " " : "\n" }' \
    > data/words.txt
