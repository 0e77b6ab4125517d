"""What the notebooks call. Like all that is not in docs/api.md, it may change between releases.

notebook    showing and saving a notebook's figures, claims and answers
records     what a notebook records of its run, and whether that is stale
usage       which code a notebook uses, as a fingerprint
index       the first page, gathered from the records
comparison  new numbers against the shipped ones, for `fteam reproduce --check`
draw/       every figure, with its caption and its tables
paper       measurements on the paper's method
opponents   the simplest thing that could stand in for each of its ideas
window      one window of Algorithm 2, solved again in other ways
scaling     the time of an iteration as a problem grows
fast        the fast method beside the paper's and the optimum
junctions   continuous traffic on generated junctions
explorer    the widget
"""
