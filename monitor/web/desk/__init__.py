"""The forms by which an operator acts from a browser. `routes.py` lists them."""
