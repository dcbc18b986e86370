import pickle
import pickletools
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import gpdm

RELEASED = (Path(__file__).parents[2] / "data" / "release-0.1.pickle").read_bytes()


@pytest.mark.parametrize("protocol", [None, 0, 5])
def test_a_pickle_of_the_first_release_opens_and_can_be_pickled_again(protocol):
    kept = pickle.loads(RELEASED if protocol is None else pickle.dumps(pickle.loads(RELEASED), protocol))
    model = kept["model"]
    run = model.simulate([0.1], controller=kept["pid"], steps=8, samples=3, rng=0)
    assert_allclose(run.states, kept["run"].states, atol=1e-5)
    assert_allclose(kept["verdict"].replay(2).states[0], run.states[2], atol=1e-5)
    assert_allclose(kept["simulator"].step([0.2]), kept["next_step"], atol=1e-5)
    assert_allclose(kept["gp"].predict([[0.1, 0.2]]), kept["gaussian"], atol=1e-9)
    assert_allclose(model.linearize([0.1], [0.0]).A, kept["linearization"].A)
    assert model.selection == kept["selection"]
    assert kept["kernel"] == gpdm.kernels.Matern52(2, [1, 3]) + gpdm.kernels.Linear(dims=1)
    assert kept["memory"] == gpdm.Informative(7)
    assert kept["lagged"].observation.matrix == kept["observation"].matrix == 2
    assert kept["mean"]([[1, 1]]) == 6
    assert "level" in repr(kept["validation"])
    assert model.simulate_mean([0.1], controller=kept["feedback"], steps=1).inputs == pytest.approx(0.4)


@pytest.mark.parametrize("name", ["_gp GaussianProcess", "_verify verify", "_models load", "_fmu export_fmu"])
def test_a_public_name_resolves_under_its_released_module(name):
    module, member = name.split()
    assert pickle.loads(f"cgpdm.{module}\n{member}\n.".encode()) is getattr(gpdm, member)


def test_a_new_pickle_names_one_private_module():
    words = [word for _, word, _ in pickletools.genops(pickle.dumps(pickle.loads(RELEASED))) if isinstance(word, str)]
    assert {word for word in words if word.startswith("gpdm")} == {"gpdm._pickles", "gpdm.metrics"}
