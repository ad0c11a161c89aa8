"""LDPC codes and the distribution matcher, on the user's own arrays."""

from simulator.coding.ldpc import LdpcCode
from simulator.coding.matcher import Matcher

__all__ = ["LdpcCode", "Matcher"]
