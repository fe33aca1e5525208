#!/bin/sh
# One task of a Slurm job array runs one shard of any `check`, `sim` or `study`:
#
#   job=$(sbatch --parsable --array=1-16 shard.sbatch sim re/hardened --seeds 0..1000000 --out sweep)
#   sbatch --dependency=afterok:$job --wrap 'replicheck merge sweep --out sweep'
#
# The array counts from 1. The folder, and the binary that REPLICHECK names, must be the same on
# every machine. Options of sbatch's own, such as --cpus-per-task, go before the script's name.
#SBATCH --job-name=replicheck
#SBATCH --requeue
#SBATCH --open-mode=append
# Slurm does not requeue a task that reaches its time limit, so ask to be told two minutes before.
#SBATCH --signal=B:USR1@120

# Not the array's own size, if only some of its tasks are submitted again.
shards=${SHARDS:-$SLURM_ARRAY_TASK_COUNT}
"${REPLICHECK:-replicheck}" "$@" --shard "$SLURM_ARRAY_TASK_ID/$shards" \
  --threads "${SLURM_CPUS_PER_TASK:-1}" &
shard=$!
# SIGTERM has no trap, so that `scancel` ends the task for good.
trap 'warned=yes; kill -TERM $shard' USR1

# A trapped signal ends `wait` before the shard has ended.
warned=yes
while [ "$warned" ]; do
  warned=
  status=0
  wait $shard || status=$?
done

# Interrupted or killed: the shard has saved its progress, and another attempt goes on from there.
if { [ "$status" -eq 3 ] || [ "$status" -gt 128 ]; } && [ "${SLURM_RESTART_COUNT:-0}" -lt "${RESTARTS:-10}" ]; then
  scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
fi
exit "$status"
