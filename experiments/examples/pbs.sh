#!/bin/sh
# For PBS Pro or OpenPBS. From a shared folder, with onebit on PATH: qsub pbs.sh
#PBS -J 0-9
#PBS -l select=1:ncpus=2
#PBS -l walltime=00:30:00
#PBS -V
cd "$PBS_O_WORKDIR" || exit
exec onebit reproduce fig3 trials=200 --shard "$PBS_ARRAY_INDEX/10" --jobs 2
