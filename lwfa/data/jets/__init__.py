"""Jets that `lwfa.design_for_beam` has found for three lasers."""
