"""What speaks against the model or the readings, and the other explanations that follow from it.

Readings are judged by the *trusted* fit, which leaves out every wild one. `pf` leaves out only those that
have been set aside. Start at `judging.py`, then `sensor_checks.py` and `explanations.py`.
"""
