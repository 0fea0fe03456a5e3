"""The search for the profile that gives a plane wave's bunch the narrowest energy spectrum."""

from .design import SpreadDesign, design_for_spread

__all__ = ["SpreadDesign", "design_for_spread"]
