# search with default settings on every public problem
kind: qp
title: search with default settings, against the known optima
problems: [{collection: [boxqp, randqp, globallib, maros_meszaros, highs, qplib]}]
algorithms: [search]
