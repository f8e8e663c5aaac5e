"""One clustering engine for k-means, clusterwise regression and grouped fixed effects.

Only `specs` and `notices` may be imported before a computation starts: the rest load compiled kernels.
"""
