#!/usr/bin/env bash
#SBATCH --job-name=distsolve
#SBATCH --nodes=3
#SBATCH --ntasks-per-node=1
#SBATCH --exclusive
#SBATCH --no-kill
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --time=02:00:00
#
# sbatch slurm.sbatch INSTANCE [options of distsolve solve]
# sbatch --array=1-30 --nodes=1 slurm.sbatch INSTANCE [options of distsolve solve]
# sbatch slurm.sbatch scale INSTANCE [options of distsolve scale]
#
# Set RUN_DIR to an earlier job's folder to go on with that run. Every node needs distsolve at the same path.
exec distsolve slurm run --split-array "$@"
