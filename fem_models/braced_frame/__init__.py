"""Example II of De et al.: a reconstructed 20-storey braced frame with three tuned mass dampers, under wind."""

from . import published
from .dampers import model_class, model_classes, true_model, with_dampers
from .frame import MASS, ROOF, TMDS, build, build_frame
from .wind import wind_force, wind_load
from .wind_study import CASE, SENSORS, study

__all__ = [
    "CASE",
    "MASS",
    "ROOF",
    "SENSORS",
    "TMDS",
    "build",
    "build_frame",
    "model_class",
    "model_classes",
    "published",
    "study",
    "true_model",
    "wind_force",
    "wind_load",
    "with_dampers",
]
