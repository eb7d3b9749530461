def toppling(lean, wind):
    return 4 - lean - wind
