# Every algorithm on a model file, with the history that a convergence plot needs
kind: qp
problems: [{path: pricing.lp}]
algorithms: [projection, proximal, boosted, search]
trace: true
