# Sparse problems with general constraints, as they grow
kind: qp
title: Sparse problems with n/4 general constraints
problems: [{family: sparse_rows, n: [1000, 10000]}]
algorithms: [search]
seeds: 0..2
