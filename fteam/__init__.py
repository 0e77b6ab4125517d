"""All that we add to the paper. It builds on `fteam_lite`, and only `traffic.run_traffic` is public.

methods/         our methods, which the table of `fteam_lite.experiment.methods` names
traffic/         continuous traffic at the junctions of a SUMO scenario
lab/             the `fteam` command, and what the notebooks draw and record with
explanations.py  a run's violations in words
tracks.py        reading a recorded driver's track
reading.py       which files a command has read
results.py       writing a command's results together
"""
