# Grid Engine. slurm.yaml explains the keys.
type: sge
size: 16 # jobs

# These go to dask_jobqueue.SGECluster as they are.
options:
  cores: 1 # more need your site's parallel environment: job_extra_directives: [-pe smp 8]
  memory: 2 GB
  walltime: "01:00:00"
  log_directory: worker-logs
  # queue: all.q
  # resource_spec: m_mem_free=2G
