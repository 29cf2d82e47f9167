# PBS Pro or Torque. slurm.yaml explains the keys.
type: pbs
size: 4 # jobs

# These go to dask_jobqueue.PBSCluster as they are.
options:
  cores: 8
  memory: 16 GB
  walltime: "01:00:00"
  log_directory: worker-logs
  # queue: workq
  # resource_spec: select=1:ncpus=8:mem=16GB
