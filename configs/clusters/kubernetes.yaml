# The dask Kubernetes operator; needs `pip install dask-kubernetes`. Any other cluster class is named the
# same way, such as dask_cloudprovider.aws.EC2Cluster.
#     studyrunner run study.yaml --out s3://bucket/name --cluster kubernetes.yaml
type: dask_kubernetes.operator.KubeCluster
size: {min: 2, max: 50} # workers

# The operator sets up no TLS: between pods, traffic is as private as the cluster's network.
tls: false

# These go to the class as they are. The pods are spelled out, because the class's own ones start programs
# that dask no longer has. Both images need the driver's Python and studyrunner versions, and s3fs.
options:
  custom_cluster_spec:
    apiVersion: kubernetes.dask.org/v1
    kind: DaskCluster
    metadata: {name: studyrunner}
    spec:
      worker:
        replicas: 2
        spec:
          containers:
            - name: worker
              image: my-registry/studyrunner:0.3.1
              args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1"]
              resources: {requests: {cpu: "1", memory: 2Gi}}
      scheduler:
        spec:
          containers:
            - name: scheduler
              image: my-registry/studyrunner:0.3.1
              args: [dask, scheduler, --host, 0.0.0.0]
              ports:
                - {name: tcp-comm, containerPort: 8786}
                - {name: http-dashboard, containerPort: 8787}
              readinessProbe: {httpGet: {port: http-dashboard, path: /health}}
        service:
          type: ClusterIP
          selector: {dask.org/cluster-name: studyrunner, dask.org/component: scheduler}
          ports:
            - {name: tcp-comm, port: 8786, targetPort: tcp-comm}
            - {name: http-dashboard, port: 8787, targetPort: http-dashboard}
