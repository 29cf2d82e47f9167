# A Dask Gateway, which brings its own TLS; needs `pip install dask-gateway`.
type: dask_gateway.GatewayCluster
size: 20 # workers

# These go to the class as they are. Keep tokens in dask's own configuration, not here.
options:
  address: https://gateway.example.org
