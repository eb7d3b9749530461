def figure_of(*a):
    raise NotImplementedError
