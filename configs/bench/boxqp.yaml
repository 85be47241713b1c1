# BoxQP: time to the optimum, against multistart L-BFGS-B
kind: qp
title: BoxQP, time to the known optimum
problems: [{collection: boxqp}]
algorithms:
  - search
  - {name: "qp_peers:multistart", label: multistart L-BFGS-B, method: L-BFGS-B}
target: known
time_limit: 20
seeds: 0..2
repeats: 3
baseline: search
details: false
