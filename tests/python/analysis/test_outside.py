from pathlib import Path

import numpy as np
import pytest

import gpdm
from gpdm.requirements import Within
from plants import lagging, levels
from reference import saturating_log


def verdict_on(model, inputs, initial=None):
    rest = gpdm.AtRest(0, np.zeros(np.shape(inputs)[1:])) if initial is None else initial
    return gpdm.verify(model, Within(-np.inf, np.inf), initial=rest, inputs=inputs, samples=100, rng=0)


def test_a_later_part_of_the_log_is_inside_and_larger_inputs_are_not(each_class, tmp_path):
    each_class.save(tmp_path / "plant.gpdm")
    model, later = gpdm.load(tmp_path / "plant.gpdm"), saturating_log(1, 100)[1]
    quiet, loud = verdict_on(model, later), verdict_on(model, 1.6 * later)
    assert (quiet.outside, "outside" in str(quiet)) == (0, False)
    assert (loud.outside, loud.probability) == (100, 1)
    assert "100 of the samples went outside" in str(loud)


def test_the_margin_is_a_fifth_of_the_range_and_the_signal_is_named(each_class):
    u = saturating_log(0, 200)[1][:-1]
    inside, outside = (verdict_on(each_class, [0, u.min() - share * np.ptp(u), 0]) for share in (0.19, 0.21))
    assert (inside.outside, outside.outside) == (0, 100)
    assert "covered, in u;" in str(outside)
    assert "covered, in x;" in str(verdict_on(each_class, [0, 0], gpdm.AtRest(4, 0)))


@pytest.mark.parametrize("kind", [gpdm.StateSpaceModel, gpdm.HiddenStateModel])
def test_inputs_that_only_moved_together_are_outside_when_they_part(kind):
    rng = np.random.default_rng(0)
    u = levels(rng, 200)[:, None] + rng.normal(0, 0.03, (200, 2))
    model = kind.fit(lagging(u.mean(axis=1), 0.7) + rng.normal(0, 0.01, 200), u)
    together, apart = (verdict_on(model, [[0.6, other]] * 5) for other in (0.6, -0.6))
    assert (together.outside, apart.outside) == (0, 100)
    assert "how the signals go together" in str(apart)


def test_the_first_rows_count_though_they_are_only_old_lags():
    rng = np.random.default_rng(0)
    u = np.r_[np.zeros(10), 1 + 0.1 * levels(rng, 143)]
    y = lagging(u, 0.6) + rng.normal(0, 0.003, 153)
    model = gpdm.OutputErrorModel.fit(y, u, output_lags=12, input_lags=3, kernel=gpdm.kernels.Linear())
    assert verdict_on(model.with_memory("function"), [0, 0]).outside == 0


def test_a_file_without_a_region_takes_three_deviations_and_a_damaged_one_is_named():
    model = gpdm.load(Path(__file__).parents[2] / "data" / "version-2.gpdm")
    (centre,), (spread,) = model._plant.best.inputs
    rest = gpdm.AtRest(model.equilibrium([centre]), centre)
    assert [verdict_on(model, [centre + k * spread], rest).outside for k in (2.9, 3.1)] == [0, 100]
    with pytest.raises(ValueError, match="region cannot be understood"):
        verdict_on(model._of(model._plant.changed(region=b"short")), [centre], rest)
