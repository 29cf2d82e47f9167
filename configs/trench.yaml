# A footing beside a slurry trench, from Walz and Happe: the built-in stability analysis beside theirs.
#
# From the paper: the footing, its load and its distance, the trench's depth, the wedge's length, the
# stability rows, n = 3, and χ from 0.001 to 0.003; φ = 35° follows from its table. Ours, because the
# figure with the soil data is missing from our copy: the unit weights, the water table, the slurry,
# every spread, and the limits. So the two models need not agree.
name: Footing beside a slurry trench

parameters:
  phi: {distribution: normal, mean: 35, cov: 0.03}
  load: {distribution: normal, mean: 700 kN, cov: 0.05}
  water: {distribution: uniform, min: 5 m, max: 7 m}
  slurry: {distribution: uniform, min: 11.5, max: 12.5} # kN/m³, with the sand that it carries
  chi: {distribution: triangular, min: 0.001, mode: 0.002, max: 0.003}

ground:
  water_table: water
  layers:
    - {name: sand, unit_weight: 18, saturated_unit_weight: 20, friction_angle: phi}

models:
  wedge:
    method: trench
    depth: 20
    steps: 25
    footing: {distance: 1, width: 1.5, length: 2, depth: 2, load: load}
    wedge_length: 2
    slurry_unit_weight: slurry
    slurry_level: 0.2
    active_displacement: chi

  # Rows from another program stay as they are in every sample: here only φ and χ act.
  paper:
    method: trench
    footing: {depth: 2}
    active_displacement: chi
    stability: # dug depth, slip angle, safety
      - [0.8, 64.76, 2.032]
      - [1.6, 66.8, 2.15]
      - [2.4, 68.8, 2.678]
      - [3.2, 70.32, 3.24]
      - [4.0, 55.44, 2.043]
      - [4.8, 60.24, 1.546]
      - [5.6, 63.2, 1.416]
      - [6.4, 64.76, 1.362]
      - [7.2, 66.0, 1.326]
      - [8.0, 67.52, 1.303]
      - [8.8, 69.8, 1.309]
      - [9.6, 71.8, 1.335]
      - [10.4, 73.44, 1.376]
      - [11.2, 74.8, 1.424]
      - [12.0, 76.0, 1.482]
      - [12.8, 76.96, 1.54]
      - [13.6, 77.76, 1.614]
      - [14.4, 78.6, 1.669]
      - [15.2, 79.24, 1.742]
      - [16.0, 79.76, 1.828]
      - [16.8, 80.4, 1.883]
      - [17.6, 80.96, 1.97]
      - [18.4, 81.4, 2.048]
      - [19.2, 81.76, 2.117]

sampling: {design: sobol, n: 4096, seed: 1}

limits:
  - {output: settlement, max: 12 mm}
  # DIN 4126 asks for 1.1, or 1.3 next to buildings. Below 1 the trench collapses, as it does in
  # about 10 of these samples, and the run rightly warns that their settlement is only a lower bound.
  - {model: wedge, output: safety, min: 1.1}
