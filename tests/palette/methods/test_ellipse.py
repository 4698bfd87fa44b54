"""Savaresi and Boley: on a uniform ellipse, 2-means turns the cut by α′ = atan(a² tan α) towards PDDP's."""

import math

import numpy as np
import pytest

import quantize
from benchmarks.papers import cut_angles, ellipse


@pytest.mark.parametrize("a", [0.4, 0.6, 0.9])
def test_the_angle_of_the_cut_follows_equation_6(a):
    angles = np.array(cut_angles(ellipse(a), math.radians(80), steps=8))
    np.testing.assert_allclose(angles[1:], np.arctan(a**2 * np.tan(angles[:-1])), atol=0.005)


@pytest.mark.parametrize("seed", range(3))
def test_a_random_start_ends_at_the_cut_of_pddp(seed):
    rows = ellipse(0.6)
    pddp = quantize.cluster(rows, 2, method="pddp")
    bkdp = quantize.cluster(rows, 2, method="bkdp", param={"start": "random"}, seed=seed)
    assert quantize.clustering_error(bkdp.labels, pddp.labels) < 0.002
    assert quantize.clustering_error(pddp.labels, rows[:, 1] > 0) < 0.002
