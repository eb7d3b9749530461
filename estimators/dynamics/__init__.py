"""First passage of linear structures under Gaussian excitation.

After Kanjilal, Papaioannou and Straub, "Cross entropy-based importance sampling for first-passage probability
estimation of randomly excited linear structures with parameter uncertainty". Equation numbers are theirs.
"""
