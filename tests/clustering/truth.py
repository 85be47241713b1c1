"""Plain NumPy twins of the compiled clustering code."""

from itertools import product

import numpy as np


def squares(points, centers):
    return ((points[:, None] - centers) ** 2).sum(axis=2)


def sse(points, centers):
    return squares(points, centers).min(axis=1).sum()


def descend(points, centers, dca, tol, max_steps=10**5):
    for step in range(1, max_steps + 1):
        labels, moved = squares(points, centers).argmin(axis=1), centers.copy()
        for j in set(labels):
            own = points[labels == j]
            moved[j] += (own - centers[j]).sum(axis=0) / len(points if dca else own)
        centers, move = moved, np.linalg.norm(moved - centers, axis=1).max()
        if move <= tol:
            return centers, step
    return centers, max_steps


def incremental(points, k, auxiliary, main, tol, gammas=(0.3, 0.3, 3)):
    centers = points.mean(axis=0, keepdims=True)
    while len(centers) < k:
        ys = _candidates(points, squares(points, centers).min(axis=1), auxiliary, tol, gammas)
        ends = [descend(points, np.vstack([centers, y]), main == "dca", tol)[0] for y in ys]
        centers = min(ends, key=lambda x: sse(points, x))
    return centers


def _candidates(points, d, auxiliary, tol, gammas):
    def z(ys):
        return np.maximum(0, d[:, None] - squares(points, ys)).mean(axis=0)

    def step(y, dca):
        own = points[squares(points, y[None])[:, 0] < d]
        return y + (own - y).sum(axis=0) / len(points) if dca else own.mean(axis=0)

    def improved(y):
        while np.linalg.norm((following := step(y, auxiliary == "dca")) - y) > tol:
            y = following
        return following

    ys = points[(d > 0) & (z(points) >= gammas[0] * z(points).max())]
    ys = np.unique([step(y, False) for y in ys], axis=0)
    ys = ys[z(ys) >= gammas[1] * z(ys).max()]
    ys = np.array(list(map(improved, ys))) if auxiliary else ys
    g = d.mean() - z(ys)
    return ys[g <= gammas[2] * g.min()]


def optimum(points, k):
    return min(
        sum(
            ((own - own.mean(axis=0)) ** 2).sum()
            for j in set(labels)
            for own in [points[np.equal(labels, j)]]
        )
        for labels in product(range(k), repeat=len(points))
    )


def clouds(seed, m, features=3, count=6):
    random = np.random.default_rng(seed)
    means = random.normal(scale=2.5, size=(count, features))
    return means[random.integers(count, size=m)] + random.normal(size=(m, features))
