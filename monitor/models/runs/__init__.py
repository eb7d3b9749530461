"""Models that take one row a call: where each run goes, and what is kept of it. `runner` joins the rest."""
