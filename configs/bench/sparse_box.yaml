# A sparse box problem with 100,000 variables, against L-BFGS-B
kind: qp
title: A sparse box problem with 10 entries in a row
problems: [{family: sparse_box, n: 100000}]
algorithms: [search, {name: "qp_peers:lbfgsb", label: L-BFGS-B}]
baseline: search
