"""Pictures of runs, in one style.

style      colours, figures, and saving them
panels     one quantity of a run against time
scene      the road from above, still and animated
intervals  estimates with confidence intervals
numbers    what a finished figure plots, as a table
"""
