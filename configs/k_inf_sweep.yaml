# A plain sweep: what k_inf does to the peak and the slope, by each of the three tunnel methods.
#
# Nothing is uncertain, so each value is one run. Sweep more parameters to get every combination.
# The site is made up.
name: The effect of k_inf

parameters:
  k_inf: {from: 2.1, to: 3.5, count: 15}

ground:
  water_table: 4
  layers:
    - {name: sand, thickness: 6, unit_weight: 18, saturated_unit_weight: 20, friction_angle: 32}
    - {name: clay, unit_weight: 20, modulus: 60 MPa, poisson: 0.35}

models:
  tunnel:
    method: [limanov, fazekas, peck]
    depth: 18 m
    radius: 3 m
    k_inf: k_inf
    points: {x: {from: -40, to: 40, count: 41}}

sampling: {design: grid}

limits:
  - {output: slope, max: 1/1250}
