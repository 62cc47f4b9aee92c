import numpy as np
import pytest
from scipy.optimize import minimize

import structfalsify as sf
from structfalsify.inference.samplers.trust_region import Quadratic
from structfalsify.inference.space import Space


@pytest.mark.parametrize("share", [0.95, 1.0])
def test_a_step_near_the_edge_of_the_plausible_region_is_the_constrained_minimum(share):
    space = Space(dict.fromkeys("abcd", sf.normal(mean=0, sd=1)))
    ball, curvature = space.reach[1], np.diag([1.0, 5.0, 30.0, 200.0])
    point = np.full(4, share * ball / 2)
    slope = curvature @ (point - [9.0, 4.0, 3.0, 2.0])
    model = Quadratic(curvature, slope, point, space)
    inside = {"type": "ineq", "fun": lambda x: ball**2 - x @ x}
    exact = minimize(lambda x: -model.gain(x), point, constraints=inside, tol=1e-10)
    assert model.step(model.length) == pytest.approx(exact.x, abs=1e-3)
    assert model.promise == pytest.approx(-exact.fun, rel=1e-4)
