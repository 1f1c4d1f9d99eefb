#!/bin/bash
# Runs one study. Copy this file, edit its first part, and give it the arguments of factsplan run:
#
#     sbatch factsplan.sbatch study.toml --gap 0.001
#
#SBATCH --job-name=factsplan
#SBATCH --nodes=1
#SBATCH --ntasks=4
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

# A warning that comes before the ranks have been started is kept for them.
stopping=false
trap 'stopping=true' USR1

# Load modules here, or activate the environment that has factsplan.
# To run in an Apptainer image, change the signal above to B:USR1@120.

job=$SLURM_JOB_ID
max_requeues=3
mpi=pmi2 # pmi2 for MPICH, pmix for Open MPI
ranks=${SLURM_NTASKS:-$((SLURM_JOB_NUM_NODES * ${SLURM_NTASKS_PER_NODE:-1}))}
command=(factsplan run --run-id "slurm-$job" "$@")

# What follows is the same in every job.

# Ranks that cannot find each other then refuse to run, where each would solve the study alone.
export FACTSPLAN_JOB_RANKS=$ranks
# In a requeued job, MPICH would fail on the shared memory that the last attempt left behind.
export MPIR_CVAR_NOLOCAL=${MPIR_CVAR_NOLOCAL:-1}
# These would hide the job from the commands below.
unset "${!SQUEUE_@}" "${!SCANCEL_@}"

# If a rank dies, --wait ends the rest. Killing them at once would spoil an orderly exit status.
srun --mpi="$mpi" --export=ALL --kill-on-bad-exit=0 --wait=30 "${command[@]}" &
step=$!
# Slurm signals every process of the step, and URG kills none. A rank that is still starting
# ignores it too, so it is repeated.
stop_ranks() {
    trap '' USR1 TERM
    while kill -0 "$step"; do
        scancel --quiet --signal=URG "$job"
        sleep 3
    done 2>/dev/null
}
# This shell outlives a signal, so that the ranks have time to store their best plan.
trap 'stopping=true' USR1 TERM
$stopping || wait "$step"
status=$?
if $stopping; then
    stop_ranks
    wait "$step"
    status=$?
    # srun kills a rank that is still waiting for one that the signal has ended.
    ((status != 128 + $(kill -l KILL))) || status=75
fi

# A rank that is still starting dies of the signal.
if ((status == 128 + $(kill -l USR1) || status == 128 + $(kill -l TERM))); then
    status=75
fi
# A job that was cancelled, or that Slurm has requeued itself, is no longer RUNNING.
if ((status == 75)) && [[ $(squeue --all --noheader --jobs="$job" --format=%T) == RUNNING ]]; then
    if ((${SLURM_RESTART_COUNT:-0} < max_requeues)); then
        echo "Requeueing job $job, which will go on with the same run." >&2
        scontrol requeue "$job"
    else
        echo "Job $job has no requeues left. Its run can still be resumed." >&2
    fi
fi
exit "$status"
