"""The `fteam` command, and what the notebooks draw and record with. No name in this package is public.

commands/     the command line
experiments/  what the notebooks call
plots/        pictures of runs, in one style
quantities.py distances, cornering and conflict zones along a run
comparison.py methods side by side, as a table and a figure
tables.py     runs as rows, and rows as CSV
"""
