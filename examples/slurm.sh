#!/bin/bash
# `jaxca correct --cluster` as a Slurm job: sbatch examples/slurm.sh. This has not been run.
# /shared is a file system that all nodes mount. If the job runs out of time, submit it again.
#SBATCH --ntasks=32 --cpus-per-task=4 --mem-per-cpu=1G --time=8:00:00
source /shared/venv/bin/activate
file=/shared/scheduler-$SLURM_JOB_ID.json
dask scheduler --port 8786 --scheduler-file "$file" &
srun dask worker --scheduler-file "$file" --nthreads 3 --memory-limit 0 &
python -c "from distributed import Client; Client(scheduler_file='$file').wait_for_workers(1)"
jaxca correct /shared/photos -o /shared/corrected --cluster "tcp://$(hostname):8786" --json > records.jsonl
