#!/bin/sh
# From a shared folder, with onebit on PATH: bsub < lsf.sh
#BSUB -J "onebit[1-10]"
#BSUB -n 2
#BSUB -R "span[hosts=1]"
#BSUB -W 00:30
# LSF counts from 1, and shards from 0.
exec onebit reproduce fig3 trials=200 --shard "$((LSB_JOBINDEX - 1))/10" --jobs 2
