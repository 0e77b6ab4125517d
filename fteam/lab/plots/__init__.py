"""Pictures of runs, in one style.

style      colours, figures, and saving them
figure     figures without pyplot, with fonts for any script
runs       `plot_runs`
panels     one quantity of a run against time
scene      the road from above, still and animated
intervals  estimates with confidence intervals
numbers    what a finished figure plots, as a table
"""
