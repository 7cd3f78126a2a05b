"""The scenario, the loop, the engines, results on disk and sweeps."""
