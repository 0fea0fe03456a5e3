"""The paper's five steps from a laser pulse to a density profile, for a plane wave.

1. `plateau.scan_densities` solves the wake of a uniform plasma at every density.
2. `plateau.choose_plateau` takes the density with the strongest field.
3. `downramp.guess_downramp` estimates the downramp from the paper's two propositions.
4. `upramp.shortest_upramp` finds the shortest upramp on which the wave does not break first.
5. `tuning.tune_downramp` corrects the downramp with the direct problem.

`procedure.design` runs them all. The other modules are parts of steps 4 and 5: `trial` solves one
ramp, `candidates` tunes its length, `deviations` perturbs it, and `limits` constrains it.
"""
