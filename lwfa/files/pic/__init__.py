"""Exchange with particle-in-cell codes: scripts for them, and runs in the openPMD format."""
