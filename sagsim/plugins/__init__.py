"""The contracts that plugins follow, and how plugins are found. Imports nothing from the rest of sagsim."""
