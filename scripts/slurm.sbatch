#!/bin/bash
# A study under Slurm. The arguments are those of `structfalsify run`:
#
#     sbatch scripts/slurm.sbatch study.py --out runs/a --samples 100000 --seed 1 --timeout 600
#
# If the job is killed, submit the same line again and it resumes. This template has been run on one node only;
# docs/clusters.md says what was tested.
#
#SBATCH --job-name=structfalsify
#SBATCH --ntasks=32
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=04:00:00
#SBATCH --output=structfalsify-%j.log
#SBATCH --open-mode=append
#SBATCH --requeue

set -euo pipefail

# Load the cluster's MPI and the environment that holds structfalsify, for instance:
# module load mpich
# source "$HOME/venvs/structfalsify/bin/activate"

# Each rank has one core; BLAS would otherwise start a thread for every core of the node.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

# Use the mpiexec that belongs to the library mpi4py loads. Where the site asks for srun, put
# `srun --mpi=pmi2 --kill-on-bad-exit` (MPICH) or `srun --mpi=pmix --kill-on-bad-exit` (Open MPI) in its place.
exec mpiexec -n "$SLURM_NTASKS" structfalsify run "$@"
