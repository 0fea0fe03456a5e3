"""The Bayesian optimiser, and the sample from which each search starts."""

import numpy as np
import pytest

from lwfa.optimize.search import BayesianSearch, sample


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_the_optimiser_finds_a_noisy_maximum_far_better_than_as_many_samples(seed):
    random = np.random.default_rng(seed)

    def distance(points):
        return np.linalg.norm(points - [0.3, 0.8, 1, 0.55], axis=1)

    def objective(features, _):
        return np.exp(-features[..., 0])

    search, points = BayesianSearch(seed), sample(4, 12, seed)
    for _ in range(7):
        noisy = distance(points) ** 2 + random.normal(0, 0.01, len(points))
        search.learn(points, noisy[:, None])
        parents = search.best(objective, 3)
        points = np.r_[points, search.propose(objective, parents, 4)]
    assert distance(parents)[0] < min(0.12, distance(sample(4, len(points), seed)).min() / 2)


def test_a_close_second_is_passed_over_for_a_distant_third():
    points = np.array([[0.9, 0.9], [0.1, 0.1], [0.12, 0.1], [0.5, 0.5]])
    search = BayesianSearch(0)
    search.learn(points, 2 - points[:, :1])
    assert search.best(lambda features, _: features[..., 0], 2).tolist() == [[0.1, 0.1], [0.5, 0.5]]


def test_a_longer_sample_starts_with_the_shorter():
    assert sample(3, 100, seed=2)[:7].tolist() == sample(3, 7, seed=2).tolist()
