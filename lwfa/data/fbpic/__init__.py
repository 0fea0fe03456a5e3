"""FBPIC runs of the exported scripts for the paper's pulse, thinned to be small."""
