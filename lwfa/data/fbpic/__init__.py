"""FBPIC runs of the exported scripts for the paper's pulse, downsampled to be small."""
