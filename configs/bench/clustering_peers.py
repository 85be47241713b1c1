"""The usual ways to cluster in Python, as plug-ins."""

from sklearn.cluster import KMeans


def scikit_learn(points, k, seed):
    return KMeans(k, n_init=10, random_state=seed).fit(points).cluster_centers_


def breathing(points, k, seed):
    """Fritzke's breathing k-means, from the `bench` extra."""
    from bkmeans import BKMeans

    return BKMeans(n_clusters=k, random_state=seed).fit(points).cluster_centers_
