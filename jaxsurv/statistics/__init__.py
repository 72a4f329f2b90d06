"""Test statistics as pure functions of (model, parameters, sample), and the small values that name them."""

from jaxsurv.statistics._custom import CustomStatistic
from jaxsurv.statistics._distance import AndersonDarling, CramerVonMises, KolmogorovSmirnov
from jaxsurv.statistics._hazard import BagdonaviciusNikulin, HazardChiSquare
from jaxsurv.statistics._nikulin_rao_robson import NikulinRaoRobson
from jaxsurv.statistics._rnbu import RNBUmgf

__all__ = [
    "AndersonDarling",
    "BagdonaviciusNikulin",
    "CramerVonMises",
    "CustomStatistic",
    "HazardChiSquare",
    "KolmogorovSmirnov",
    "NikulinRaoRobson",
    "RNBUmgf",
]

# The private modules that other layers may import.
_SHARED = """
    _base _block _chi_square _distance _law_values _names _rnbu
"""
