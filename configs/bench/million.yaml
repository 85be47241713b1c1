# A million points, against scikit-learn
kind: clustering
title: Overlapping clouds of 8 features, k = 25
datasets: [{blobs: {points: [100000, 1000000], features: 8, clusters: 40, spread: 3}}]
k: 25
algorithms: [search, {name: "clustering_peers:scikit_learn", label: scikit-learn}]
baseline: scikit-learn
