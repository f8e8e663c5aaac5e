"""Compiled kernels that run the clustering from every start while the data move along a line.

Unit i has a matrix A_i and a vector s_i + x v_i, where x is the position on the line. A group's centre
a = (sum A_i)^-1 sum (s_i + x v_i) is linear in x. So a unit's cost in a group, a'A_i a - 2 (s_i + x v_i)'a,
is quadratic in x, and one iteration gives the same partition until the first root of a difference of costs.
Terms that the groups share link their centres, which stay linear in x.

`paths` follows the starts. Each of its iterations places the units, by `ranked` or `screened`, and gives
the groups' sums to `solving`.
"""
