"""One clustering engine for k-means, clusterwise regression and grouped fixed effects.

Only `specs` may be imported before a computation starts: the other modules load the compiled kernels.
"""
