"""The kinetic models in one dimension: the two sheet models, and a particle-in-cell code."""
