# RandQP: time to the optimum, against multistart SLSQP
kind: qp
title: RandQP, time to the known optimum
problems: [{collection: randqp}]
algorithms:
  - search
  - {name: "qp_peers:multistart", label: multistart SLSQP, method: SLSQP}
target: known
time_limit: 20
seeds: 0..2
repeats: 3
baseline: search
details: false
