def sliding(uplift, silt):
    return 2.5 - uplift - 3 * silt
