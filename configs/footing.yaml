# A pad footing on loose silty sand by three methods that share the ground, the load and the samples.
#
# Bare numbers are in m, kN, kPa, kN/m³ and degrees. The site is made up, and so are the constants of
# the compression curve: Scharle's paper gives no values. Each method describes the soil in its own
# terms, so the spread between the three shows how well those descriptions agree.
name: Pad footing by three methods

parameters:
  pressure: {distribution: gumbel, mean: 180 kPa, cov: 0.12} # net, at the footing's base
  Eoed: {distribution: lognormal, mean: 10 MPa, cov: 0.3}
  Cc: {distribution: lognormal, mean: 0.04, cov: 0.25}
  e0: {distribution: triangular, min: 0.86, mode: 0.88, max: 0.895}
  water: {distribution: uniform, min: 2 m, max: 4 m}

ground:
  water_table: water
  layers:
    # It ends at the footing's base, so it only adds weight.
    - {name: topsoil, thickness: 1, unit_weight: 16, void_ratio: 0.85}
    - name: sand
      thickness: 9 # on a rigid base
      unit_weight: 16
      saturated_unit_weight: 18.9
      void_ratio: e0
      # For structural_strength:
      oedometric_modulus: Eoed
      structural_strength: 0.3
      # For consolidation:
      compression_index: Cc
      recompression_index: Cc / 5
      pre_overburden_pressure: 10 kPa

models:
  footing:
    # Each method takes the keys that it knows.
    method: [structural_strength, consolidation, moving_limit_depth]
    loads:
      - {shape: rectangle, width: 2.5, length: 2.5, depth: 1, pressure: pressure}
    points: [[0, 0], [1.25, 0], [1.25, 1.25]] # centre, edge and corner
    # For moving_limit_depth, which weighs the layers by their void ratio:
    e_max: 0.9
    e_min: 0.45
    limit_stress: 3000 kPa
    void_ratio_step: 0.004
    solid_unit_weight: 26.5
    slices: 30

sampling: {design: sobol, n: 4096, seed: 1}

limits:
  - {output: settlement, max: 50 mm}
