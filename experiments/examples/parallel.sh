#!/bin/sh
# GNU parallel, with a folder for each shard, as on machines that share no disk.
set -e
seq 0 9 | parallel onebit reproduce fig3 trials=200 --shard {}/10 --jobs 1 --out shards/{}
onebit merge shards/* --out outputs
