"""Markov chains, which need neither a mode nor a fitted density to find where a target holds its mass."""
