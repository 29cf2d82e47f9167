# A road embankment on soft clay, built in two stages, by the structural strength method.
#
# Bare numbers are in m, kN, kPa, kN/m³ and degrees. `studyrunner methods structural_strength`
# lists the inputs. The site is made up.
name: Road embankment on soft clay

parameters:
  Eoed_clay: {distribution: lognormal, mean: 3.5 MPa, cov: 0.3}
  # The share of the geostatic stress that the clay bears without settling.
  m_clay: {distribution: uniform, min: 0.1, max: 0.2}
  clay_thickness: {distribution: triangular, min: 4, mode: 5, max: 7}
  gamma_fill: {distribution: normal, mean: 19, cov: 0.05}
  water: {distribution: uniform, min: 1.5 m, max: 3 m}

ground:
  water_table: water
  layers:
    # A soil class supplies structural_strength; `studyrunner check` shows the value.
    - {name: crust, thickness: 1.5, soil_class: F3, unit_weight: 18.5, modulus: 10 MPa, poisson: 0.35}
    - name: clay
      thickness: clay_thickness
      unit_weight: 17.5
      oedometric_modulus: Eoed_clay
      structural_strength: m_clay
    # Endless: the settlement ends at the depth where the added stress falls below m·σ0.
    - name: sand
      soil_class: S3
      unit_weight: 19
      saturated_unit_weight: 20.5
      modulus: {distribution: lognormal, mean: 30 MPa, cov: 0.25} # becomes the parameter sand_modulus
      poisson: 0.3

models:
  embankment:
    method: structural_strength
    stages:
      - name: fill
        loads:
          - {shape: embankment, crest_width: 12, height: 4, side_slope: 2, unit_weight: gamma_fill}
      - name: pavement
        loads:
          - {shape: strip, width: 10, pressure: 20 kPa}
    # From the centre line to beyond the toe, which is at x = 14 m; the other half is the same.
    points: {x: {from: 0, to: 18, count: 7}}

sampling: {design: sobol, n: 4096, seed: 1}
sensitivity: {method: sobol}

limits:
  - {output: settlement, max: 200 mm}
  - {output: slope, max: 1/50}
