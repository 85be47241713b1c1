# The incremental algorithms on the whole catalog
kind: clustering
datasets: [iris, iris_uci, wine, wdbc, digits, glass, seeds, heart, ecoli, liver, ionosphere,
           wholesale, balance, breast, yeast, image, page, pendigits, eeg, letter,
           u1060, pcb3038, d15112]
k: [2, 5, 10, 15, 20, 25]
algorithms: [ob1, ob2, dc1, dc2, dc3, dc4]
