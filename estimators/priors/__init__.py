"""Prior distributions, as maps from standard normal space to the variables' own units."""
