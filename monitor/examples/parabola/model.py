"""Two measured combinations of two variables, and a parabolic limit state."""


def line(x1, x2):
    return x2 - 1.4 * x1


def curve(x1, x2):
    return x1**2 + 4.4 * x1 - x2


def failure(x1, x2):
    """The safety margin; failure is where it is <= 0."""
    return 5 - x2 - 0.5 * (x1 - 0.1) ** 2
