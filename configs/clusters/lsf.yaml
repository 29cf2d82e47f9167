# LSF. slurm.yaml explains the keys.
type: lsf
size: 4 # jobs

# These go to dask_jobqueue.LSFCluster as they are.
options:
  cores: 8
  memory: 16 GB
  walltime: "01:00" # hours and minutes
  use_stdin: true # submit as `bsub < script`
  log_directory: worker-logs
  # queue: normal
