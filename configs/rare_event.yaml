# A probability of about one in a million, by importance sampling: a silo on an elastic half-space.
#
# Plain samples would need some hundred million runs to find it. The numbers are made up.
name: Silo settlement beyond repair

parameters:
  E: {distribution: lognormal, mean: 40 MPa, cov: 0.25}
  p: {distribution: gumbel, mean: 150 kPa, cov: 0.1}
  error: {distribution: lognormal, mean: 1, cov: 0.25} # of the method itself

models:
  silo:
    method: elastic
    modulus: E
    poisson: 0.3
    model_factor: error
    loads: [{shape: circle, radius: 5 m, pressure: p}]

sampling: {n: 4096, seed: 1} # for the mean, the range and the indices

limits:
  - {output: settlement, max: 190 mm}

reliability: {method: importance} # `subset` cross-checks it; `form` is cheapest
