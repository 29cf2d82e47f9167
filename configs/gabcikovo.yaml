# Heave of the ground around the two construction pits at Gabčíkovo, as an elastic half-space.
#
# From Mojzeš, Kollár and Vaľko: the pits' sizes (382 × 214 × 33 m and 429 × 188 × 23 m), and a model
# error of 25–30 %. Ours, because their text lacks them: the pits' positions, the points, the unit
# weight, the modulus, Poisson's ratio and the limit. So this does not reproduce their Table 2.
name: The two pits at Gabčíkovo

parameters:
  # A small-strain modulus: most of the heave comes from hundreds of metres down.
  E: {distribution: lognormal, mean: 2000 MPa, cov: 0.3}
  nu: {distribution: uniform, min: 0.2, max: 0.35}
  gamma: {distribution: normal, mean: 20, cov: 0.05}
  model_error: {distribution: uniform, min: 0.7, max: 1.3}

models:
  pits:
    method: elastic
    modulus: E
    poisson: nu
    # An excavation is a negative pressure: the weight of what was dug out.
    loads:
      - {name: dam, shape: rectangle, y: -150, width: 382, length: 214, pressure: -gamma * 33 m}
      - {name: locks, shape: rectangle, y: 150, width: 429, length: 188, pressure: -gamma * 23 m}
    # A line across both pits. Settlement is positive downward, so the profile is negative.
    # `check` rightly warns that points 50 m apart see only half of the slope at a pit's edge. The heave,
    # which is what this study asks for, is not affected; give closer points there before you use `slope`.
    points: {x: 0, y: {from: -900, to: 900, count: 37}}
    model_factor: model_error

sampling: {design: sobol, n: 8192, seed: 1}

limits:
  - {output: heave, max: 200 mm}
