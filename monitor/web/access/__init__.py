"""Who may ask what. `guard` is the middleware that applies the rest."""
