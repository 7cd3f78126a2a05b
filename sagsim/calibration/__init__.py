"""Fitting to field data, tuning, and validation against the models of SUMO."""
