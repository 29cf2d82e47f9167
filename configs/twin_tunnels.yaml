# Twin bored tunnels in clay by the volume loss method, which needs no ground model.
#
# Bare numbers are in m. The site is made up.
name: Twin tunnels by volume loss

parameters:
  # A fraction of the face: 0.01 is 1 %.
  loss: {distribution: lognormal, mean: 0.01, cov: 0.35}
  K: {distribution: triangular, min: 0.4, mode: 0.5, max: 0.6}
  axis: {distribution: normal, mean: 20 m, std: 0.5 m}

models:
  tunnels:
    method: volume_loss
    depth: axis
    radius: 3.3
    spacing: 16 # from axis to axis; they lie at x = ±8 m
    volume_loss: loss
    trough_width: K
    points: {x: {from: -40, to: 40, count: 41}}

sampling: {design: sobol, n: 8192, seed: 1}

limits:
  - {output: settlement, max: 30 mm}
  - {output: slope, max: 1/500}
