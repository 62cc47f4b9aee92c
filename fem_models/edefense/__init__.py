"""A reconstruction of the base-isolated four-storey building tested at E-Defense in 2013."""

from .builder import (
    COARSE,
    DEFAULT,
    DEVICE_STIFFNESS,
    FINE,
    PUBLISHED_FREQUENCIES,
    PUBLISHED_MASS,
    PUBLISHED_MODULI,
    Building,
    building,
)

__all__ = [
    "COARSE",
    "DEFAULT",
    "DEVICE_STIFFNESS",
    "FINE",
    "PUBLISHED_FREQUENCIES",
    "PUBLISHED_MASS",
    "PUBLISHED_MODULI",
    "Building",
    "building",
]
