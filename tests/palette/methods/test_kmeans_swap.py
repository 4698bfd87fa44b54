import numpy as np
import pytest

import quantize
from quantize.palette.steps.lloyd import Clusters, Lloyd
from quantize.palette.steps.merging import merge_cheapest
from quantize.palette.steps.splitting import split_best
from quantize.points.cloud import Points
from tests import naive
from tests.pictures import sample


@pytest.fixture(params=[2, 3, 4])
def cloud(request):
    rng = np.random.default_rng(request.param)
    rows = rng.normal(0, 40, (500, request.param)).astype(np.float32)
    return rows.astype(float), rng.uniform(1, 9, 500), rows[:40].astype(float)


def lloyd_for(rows, weights, pinned=None):
    return Lloyd(Points(rows.T.astype(np.float32, order="C"), weights), pinned)


def test_a_step_moves_free_centres_past_their_means(cloud):
    rows, weights, centres = cloud
    clusters = lloyd_for(rows, weights, centres[:2]).step(centres, 1.5)
    distances = naive.squared_distances(rows, centres)
    labels = distances.argmin(axis=1)
    means = np.array([np.average(rows[labels == j], 0, weights[labels == j]) for j in range(40)])
    assert (clusters.centres[:2] == centres[:2]).all()
    assert clusters.centres[2:] == pytest.approx((centres + 1.5 * (means - centres))[2:])
    assert clusters.error == pytest.approx(distances.min(axis=1) @ weights)


def test_the_split_that_gains_most_is_made(cloud):
    rows, weights, centres = cloud
    lloyd = lloyd_for(rows, weights)
    centres = lloyd.step(centres[:5]).centres
    trials = []
    for j, centre in enumerate(centres):
        members, mass = rows[lloyd.labels == j], weights[lloyd.labels == j]
        far = members[(mass * ((members - centre) ** 2).sum(axis=1)).argmax()]
        halves = [2 * centre - far, far]
        for _ in range(2):
            sides = naive.squared_distances(members, halves).argmin(axis=1)
            halves = np.array([np.average(members[sides == s], 0, mass[sides == s]) for s in (0, 1)])
        trials.append((mass @ ((halves[sides] - centre) ** 2).sum(axis=1), j, halves))
    _, best, halves = max(trials)
    assert split_best(lloyd, centres, 1)[[best, 5]] == pytest.approx(halves)


def test_the_pairs_of_lowest_ward_cost_merge_first(cloud):
    _, weights, centres = cloud
    found = merge_cheapest(Clusters(centres, weights[:40], np.zeros(40)), 25, 0)
    centres, weights = centres.copy(), weights[:40].copy()
    while len(centres) > 15:
        ward = naive.squared_distances(centres, centres) / (1 / weights[:, None] + 1 / weights)
        np.fill_diagonal(ward, np.inf)
        i, j = np.unravel_index(ward.argmin(), ward.shape)
        centres[i], weights[i] = np.average(centres[[i, j]], 0, weights[[i, j]]), weights[i] + weights[j]
        centres, weights = np.delete(centres, j, 0), np.delete(weights, j)
    assert np.array(sorted(found.tolist())) == pytest.approx(np.array(sorted(centres.tolist())), abs=1e-4)


def test_merging_keeps_the_overall_mean_and_spares_pinned_centres(cloud):
    _, weights, centres = cloud
    clusters = Clusters(centres, weights[:40], np.zeros(40))
    assert merge_cheapest(clusters, 39, 0)[0] == pytest.approx(np.average(centres, 0, weights[:40]), abs=1e-4)
    assert (merge_cheapest(clusters, 37, 3) == centres[:3]).all()


@pytest.mark.parametrize(
    ("name", "floors"),
    [("coffee.png", (8.4, 4.3, 2.52)), ("chelsea.png", (7.3, 4.0, 2.4)), ("astronaut.png", (11.2, 5.7, 3.2))],
)
def test_quality_floor_on_the_sample_photos(name, floors):
    for k, floor in zip((16, 64, 256), floors, strict=True):
        assert quantize.quantize(sample(name, 1), k).rmse <= floor


def test_more_effort_gives_less_error_and_beats_kmeans():
    image = sample(step=2)
    fast, normal, best = (quantize.quantize(image, 64, effort=e).rmse for e in ("fast", "normal", "best"))
    assert best < normal < fast
    assert normal < quantize.quantize(image, 64, method="kmeans").rmse


@pytest.mark.parametrize("effort", ["fast", "normal"])
@pytest.mark.parametrize("k", [16, 64, 256])
def test_a_tiny_vivid_detail_survives_in_a_large_image(k, effort):
    image = np.tile(sample("chelsea.png", 1), (5, 4, 1))
    image[701:705, 903:907] = (0, 255, 40)
    result = quantize.quantize(image, k, effort=effort)
    assert np.abs(result.palette[result.indices[702, 904]].astype(int) - (0, 255, 40)).max() <= 12
    assert len(result.palette) == k
