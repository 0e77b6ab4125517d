"""What the notebooks call. Like all that is not in docs/api.md, it may change between releases.

notebook    showing a notebook's figures, tables and verdicts
verdicts/   the test behind each verdict
records     the notebooks, and what `fteam reproduce` records of each
index       the first page, gathered from the records
studies     the paper's algorithms over many seeds, stored with the project
comparison  new numbers against the shipped ones, for `fteam reproduce --check`
draw/       every figure, with its caption and its tables
paper       measurements on the paper's method
opponents   the simplest thing that could stand in for each of its ideas
window      one window of Algorithm 2, solved again in other ways
scaling     the time of an iteration as a problem grows
fast        the fast method beside the paper's and the optimum
junctions   continuous traffic on generated junctions
pairwise    the paper's policy in that traffic
explorer    the widget
"""
