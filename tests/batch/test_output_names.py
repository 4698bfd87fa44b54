import posixpath
import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quantize.batch.output_names import plan_names

names = st.builds(
    "{}{}{}".format,
    st.sampled_from(["", "d/", "D/", "a.png/", "a.jpg.png/"]),
    st.sampled_from(["a", "A", "a.jpg", "a.jpg.2", "\u00e9", "e\u0301"]),
    st.sampled_from([".png", ".PNG", ".jpg", ".JPG", ".gif"]),
)


def as_on_a_mac(name):
    return unicodedata.normalize("NFD", name).lower()


def recorded(plan):
    return {output: source for source, output in plan.items()}


@pytest.mark.parametrize(
    "plan",
    [
        {"a.jpg": "a.png", "d/b.c.TIF": "d/b.c.png"},
        {"a.png": "a.png", "a.jpg": "a.jpg.png"},
        {"A.png": "A.png", "a.png": "a.png.png", "a.PNG": "a.PNG.2.png"},
        {"a.jpg": "a.jpg.png", "a.png/b.png": "a.png/b.png"},
    ],
)
def test_names_are_as_documented(plan):
    assert plan_names(plan.keys(), ".png", {}) == plan


def test_the_longest_names_still_fit():
    outputs = plan_names({"é" * 125 + suffix for suffix in (".png", ".jpg", ".gif")}, ".webp", {}).values()
    assert len(set(outputs)) == 3
    assert max(len(name.encode()) for name in outputs) == 255


@settings(derandomize=True, deadline=None)
@given(st.sets(names), st.sets(names))
def test_names_never_collide_and_survive_additions(first, added):
    before = plan_names(first, ".png", {})
    after = plan_names(first | added, ".png", recorded(before))
    assert before.items() <= after.items()
    assert len(set(map(as_on_a_mac, after.values()))) == len(first | added)
    assert all(posixpath.dirname(source) == posixpath.dirname(name) for source, name in after.items())


@settings(derandomize=True, deadline=None)
@given(st.sets(names))
def test_no_name_is_that_of_a_folder(sources):
    folders = {as_on_a_mac(posixpath.dirname(source)) for source in sources}
    assert folders.isdisjoint(map(as_on_a_mac, plan_names(sources, ".png", {}).values()))


@settings(derandomize=True, deadline=None)
@given(st.sets(names), st.sets(names))
def test_a_resumed_run_names_as_an_unbroken_one(done, left):
    plan = plan_names(done | left, ".png", {})
    assert plan_names(done | left, ".png", recorded({source: plan[source] for source in done})) == plan
