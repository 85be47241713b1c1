import numpy as np
import pytest
from sklearn.cluster import KMeans
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from dcexp.clustering.estimator import DCKMeans
from tests.clustering import truth


@pytest.mark.filterwarnings("ignore::dcexp.DcexpWarning")
@parametrize_with_checks([DCKMeans(), DCKMeans(2, random_state=0)])
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_it_agrees_with_kmeans_on_its_own_centres():
    points, weights = truth.clouds(0, 300), np.arange(1.0, 301)
    ours = DCKMeans(5, random_state=0).fit(points, sample_weight=weights)
    theirs = KMeans(5, init=ours.cluster_centers_).fit(points, sample_weight=weights)
    assert ours.inertia_ == pytest.approx(theirs.inertia_)
    assert np.array_equal(ours.labels_, theirs.labels_)
    assert ours.transform(points) == pytest.approx(theirs.transform(points))
    assert ours.score(points) == pytest.approx(theirs.score(points))


def test_far_points_in_and_out_of_a_pipeline():
    points = np.array([[0], [1], [10], [11]]) + 1e10
    model = DCKMeans(2, random_state=0).fit(points)
    assert (model.inertia_, model.score(points)) == (1, -1)
    for labels in (
        model.predict(points),
        make_pipeline(StandardScaler(), model).fit_predict(points),
    ):
        assert labels[0] == labels[1] != labels[2] == labels[3]
