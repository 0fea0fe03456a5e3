"""Measured laser pulses: a trace in time, a spectrum with its phase, or a lasy file."""
