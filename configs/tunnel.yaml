# A metro tunnel in stiff clay under sand: Limanov, Fazekas and Peck side by side, with k_inf uncertain.
#
# Bare numbers are in m, kN, kPa, kN/m³ and degrees. Any number may be a parameter, an expression
# or a distribution in place. `studyrunner methods peck` lists the inputs. The site is made up.
name: Metro tunnel under layered ground

parameters:
  # A lognormal's mean and cov are those of the variable itself, not of its logarithm.
  E_clay: {distribution: lognormal, mean: 60 MPa, cov: 0.3}
  nu_clay: {distribution: uniform, min: 0.3, max: 0.4}
  gamma_clay: {distribution: normal, mean: 20, cov: 0.04}
  phi_sand: {distribution: normal, mean: 32, cov: 0.08}
  # The range in the literature, from clay to gravel. It sets Peck's peak, but only the slope and
  # the flanks under Limanov and Fazekas: compare the indices of `settlement` with those of `slope`.
  k_inf: {distribution: uniform, min: 2.1, max: 3.5}
  axis: {distribution: normal, mean: 18 m, std: 0.5 m}
  cover: {distribution: triangular, min: 5, mode: 6, max: 8}
  R: 3 m # a constant

ground:
  water_table: 4
  layers:
    # A layer above the tunnel widens the trough, at 45° − φ/2.
    - {name: sand, thickness: cover, unit_weight: 18, saturated_unit_weight: 20, friction_angle: phi_sand}
    # The layer that holds the crown gives the stiffness. With no thickness, it is endless.
    - {name: clay, unit_weight: gamma_clay, modulus: E_clay, poisson: nu_clay}

models:
  tunnel:
    method: [limanov, fazekas, peck] # three models: tunnel_limanov, tunnel_fazekas, tunnel_peck
    depth: axis
    radius: R
    k_inf: k_inf
    points: {x: {from: -40, to: 40, count: 41}}

sampling: {design: sobol, n: 8192, seed: 1} # n is best a power of two
sensitivity: {method: sobol}

limits:
  - {output: settlement, max: 15 mm}
  - {output: slope, max: 1/1000}
