# Slurm. Each job holds dask workers, one for each core; a job that ends is replaced.
#     studyrunner run study.yaml --out results --cluster slurm.yaml
type: slurm
size: {min: 1, max: 10} # jobs, by the work that is left; a plain number fixes it

# These go to dask_jobqueue.SLURMCluster as they are.
options:
  cores: 8 # of one job
  memory: 16 GB # of one job
  walltime: "01:00:00" # well above the longest single run
  log_directory: worker-logs
  # queue: normal
  # account: geotechnics
  # interface: ib0 # the network between this node and the others, if it is not the default one
  # job_script_prologue: [module load my-fem-solver]

# TLS is on, with certificates made for this run. They reach the jobs through files in the current
# folder, which the nodes must see; `shared_temp_directory` under `options` names another.
# tls: {ca_file: ca.pem, cert: cluster.pem, key: cluster.key} # your own instead
