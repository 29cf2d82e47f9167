name: Saved in format 1
parameters:
  E: {distribution: lognormal, data: lab.csv, column: E}
  k: {distribution: uniform, min: 2.1, max: 3.5}
ground:
  layers:
    - {thickness: 6, unit_weight: 18, friction_angle: 32}
    - {unit_weight: 20, modulus: E, poisson: 0.35}
models:
  tunnel: {method: peck, depth: 18, radius: 3, k_inf: k, points: {x: [0, 10]}}
  mine: {method: python, function: "model.py:sag", inputs: {modulus: E, k: k}, outputs: {sag: mm}}
sampling: {n: 64, seed: 1}
sensitivity: {method: [sobol, shapley, morris], second_order: true}
limits:
  - {output: sag, max: 50 mm}
reliability: {method: form}
