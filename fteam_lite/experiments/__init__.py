"""What the notebooks call. Like all that is not in docs/api.md, it may change between releases.

notebook   showing and saving results, progress, and sharing work between notebooks
paper      the paper's experiments
scaling    the time of an iteration as a problem grows
fast       the fast method beside the paper's and the optimum
junctions  continuous traffic on generated junctions
explorer   the widget
"""
