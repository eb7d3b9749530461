import time


def sliding(scour):
    time.sleep(0.011)
    return 3 - scour
