"""The true dampers of the tuned masses, and the three rival laws with the paper's priors."""

from typing import Any

import structfalsify as sf

from .frame import TMDS, build

_TMD = {tmd.axis: tmd for tmd in TMDS}  # the two along y are alike, and share their parameters


def with_dampers(x: Any, y: Any) -> sf.Structure:
    """The building with the force law `x` on its x TMD and `y` on both y TMDs."""
    laws = {"x": x, "y": y}
    devices = [sf.Device(tmd.name, laws[tmd.axis], nodes=(tmd.anchor, tmd.node), dof=tmd.dof) for tmd in TMDS]
    return sf.Structure(build, devices, units="SI")


def true_model() -> sf.Structure:
    """Power-law dampers, which none of the classes has."""
    return with_dampers(
        sf.power_law(coefficient=200e3, exponent=0.8, damping=30e3),
        sf.power_law(coefficient=100e3, exponent=0.8, damping=15e3),
    )


def _linear(axis: str) -> tuple[Any, dict[str, Any]]:
    mean, sd = {"x": (250e3, 75e3), "y": (150e3, 45e3)}[axis]
    return sf.linear(damping=f"c1_{axis}"), {f"c1_{axis}": sf.normal(mean=mean, sd=sd, low=0)}


def _cubic(axis: str) -> tuple[Any, dict[str, Any]]:
    mean, sd = {"x": (50e3, 22.5e3), "y": (25e3, 6e3)}[axis]
    priors = _linear(axis)[1] | {f"c3_{axis}": sf.lognormal(mean=mean, sd=sd)}
    return sf.cubic(coefficient=f"c3_{axis}", damping=f"c1_{axis}"), priors


def _bouc_wen(axis: str) -> tuple[Any, dict[str, Any]]:
    tmd = _TMD[axis]
    priors = {
        f"r_k_{axis}": sf.uniform(mean=0.1667, sd={"x": 0.05, "y": 0.0144}[axis]),
        f"yield_force_{axis}": sf.normal(mean=0.075 * tmd.weight, sd=0.005 * tmd.weight, low=0),
    }
    # The paper fixes k_pre without giving it. Here it equals the stiffness of the TMD's own spring.
    law = sf.bouc_wen(stiffness=tmd.stiffness, yield_force=f"yield_force_{axis}", post_yield_ratio=f"r_k_{axis}")
    return law, priors


LAWS = {"linear": _linear, "cubic": _cubic, "bouc-wen": _bouc_wen}


def model_class(x: str, y: str) -> sf.ModelClass:
    """The class with the law named `x` on the x TMD and that named `y` on the y TMDs."""
    (x_law, x_priors), (y_law, y_priors) = LAWS[x]("x"), LAWS[y]("y")
    return sf.ModelClass(f"x-{x}_y-{y}", with_dampers(x_law, y_law), x_priors | y_priors)


def model_classes() -> list[sf.ModelClass]:
    """The nine rival classes."""
    return sf.combinations(model_class, x=list(LAWS), y=list(LAWS))
