"""An equation of several fields, and surveys of several components."""

import numpy as np
import pytest
from support import misfit
from two_fields import two_fields
from wave_operators import CHANGES, RECORD, ROUGH, SURFACE, assert_second_order, waves

from hpcseis import InputError, Ricker, Survey, WaveOperator

MIXED = ["a", "b", "sum", "b", "a"]


def operator(component, velocity=ROUGH, **keys):
    survey = Survey(
        SURFACE.source_x, SURFACE.receiver_x, RECORD, component=component, source_component="a"
    )
    with two_fields():
        return WaveOperator(
            velocity, survey, Ricker(14), max_velocity=3500, dtype="float64", order=8, **keys
        )


@pytest.mark.parametrize("boundary", ["pml", "sponge"])
def test_the_sum_of_two_tied_fields_is_the_acoustic_wave(boundary):
    a, b, both = (operator(name, boundary=boundary).forward() for name in ("a", "b", "sum"))
    assert misfit(both, waves(boundary=boundary).forward()) < 1e-6
    assert misfit(a + b, both) < 1e-6 and np.linalg.norm(b) > 0.1 * np.linalg.norm(a)
    expected = np.array([a[0], b[1], both[2], b[3], a[4]])
    assert misfit(operator(MIXED, boundary=boundary).forward(), expected) < 1e-6


def test_born_modelling_and_the_gradient_come_from_the_fields():
    tied, change = operator(MIXED, every_step=True), CHANGES["random"]
    traces = np.random.default_rng(2).normal(size=(5, RECORD.n))
    migrated = np.asarray(tied.born_adjoint(traces))
    assert np.vdot(tied.born(change), traces) == pytest.approx(np.vdot(change, migrated), rel=1e-9)
    # The spring rings on to the end of the record, where resampling is less exact.
    modelled = tied.forward()
    observed = modelled * (1 - 0.5 * np.hanning(RECORD.n))

    def objective(step):
        return operator(MIXED, ROUGH + step).misfit_gradient(observed)[0]

    gradient = np.asarray(tied.misfit_gradient(observed)[1])
    assert_second_order(objective, gradient, 10 * CHANGES["uniform"])


def test_a_component_that_the_waves_lack_is_refused():
    survey = Survey(0, [100, 200], RECORD, component=["pressure", "vz"])
    assert survey[1:].component == "vz"
    with pytest.raises(InputError, match=r"no component 'vz'.*one of pressure"):
        WaveOperator(ROUGH, survey, Ricker(14))
    with pytest.raises(InputError, match="one for each trace"):
        Survey(0, [100, 200, 300], RECORD, component=["pressure", "vz"])
