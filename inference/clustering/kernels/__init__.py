"""Compiled kernels that run the clustering from every start while the data move along a line.

Unit i has a matrix A_i and a vector s_i + x v_i, where x is the position on the line. A group's centre
a = (sum A_i)^-1 sum (s_i + x v_i) is linear in x. So a unit's cost in a group, a'A_i a - 2 (s_i + x v_i)'a,
is quadratic in x, and one iteration gives the same partition until the first root of a difference of costs.
Terms that the groups share link their centres, which stay linear in x.

`paths` follows the starts from one change of partition to the next. Each of its iterations places the units,
by `ranked` for k-means on one value and by `screened` for every other model, and gives the groups' sums to
`solving`. `moves` serves only the regressions' local search, and `lanes` alone writes LLVM instructions.

Their words:

- A quadratic in x has a *level*, a *slope* and a *bend*: its coefficients on 1, x and x^2.
- The *room* is how far x can go on before the outcome of the present step changes.
- A *node* is a partition that has been met, with its centres. `nodes` caches them.
- A *tally* holds a partition's exact sums, from which those of a similar one follow. See `tallies`.
- A *tile* holds so many units side by side as the processor has lanes, with neighbouring dates.

Four shortcuts leave the truncation set as it is:

- While one start ends with a better fit than the observed one, the others are not followed.
- For k-means on one value, the exact optima at two points bound every partition between them, which rules
  out most other numbers of groups without running a start. See `selective.optimum`.
- There too, a start's steps through the bulk of the units are skipped. See `clustering.enclosure`.
- In other models, costs are first taken in single precision, and units far from any boundary are passed
  over. See `screened` and `leads`.
"""
