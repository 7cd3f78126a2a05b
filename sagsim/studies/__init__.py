"""The experiment of each paper, beside its published figures."""
