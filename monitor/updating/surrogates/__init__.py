"""Kriging surrogates in place of the model's functions, for `buak-ais`."""
