# The dask Kubernetes operator; needs `pip install dask-kubernetes`. Any other cluster class is named the
# same way, such as dask_cloudprovider.aws.EC2Cluster.
#     studyrunner run study.yaml --out s3://bucket/name --cluster kubernetes.yaml
type: dask_kubernetes.operator.KubeCluster
size: {min: 2, max: 50} # workers

# The operator sets up no TLS: between pods, traffic is as private as the cluster's network.
tls: false

# These go to the class as they are.
options:
  name: studyrunner
  image: my-registry/studyrunner:0.1.0 # the driver's Python and studyrunner versions, and s3fs
  resources: {requests: {cpu: "1", memory: 2Gi}}
