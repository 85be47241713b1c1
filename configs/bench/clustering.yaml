# 27 clustering cases, against scikit-learn and bkmeans
kind: clustering
title: 9 data sets with k = 10, 20 and 50
datasets: [iris, liver, ionosphere, breast, u1060, image, pcb3038, page, pendigits]
k: [10, 20, 50]
algorithms:
  - search
  - {name: search, label: search high, effort: high}
  - {name: "clustering_peers:scikit_learn", label: scikit-learn}
  - {name: "clustering_peers:breathing", label: bkmeans}
seeds: 0..2
repeats: 3
baseline: scikit-learn
details: false
