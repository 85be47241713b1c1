# Whole ρ sweeps: auto against OSQP and a plain DAQP loop
kind: rho_sweep
problem: {family: thesis, n: [40, 80], constraint_type: [1, 2]}
algorithms:
  - {name: projection, label: A auto, group: auto, subproblem: auto}
  - {name: proximal, label: B auto, group: auto, subproblem: auto}
  - {name: projection, label: A osqp, group: osqp, subproblem: osqp}
  - {name: proximal, label: B osqp, group: osqp, subproblem: osqp}
  - {name: "qp_peers:daqp_projection", label: A loop, group: daqp loop, splitting: projection}
  - {name: "qp_peers:daqp_proximal", label: B loop, group: daqp loop, splitting: proximal}
repeats: 5
baseline: auto
details: false
