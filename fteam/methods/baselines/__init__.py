"""The field's usual baselines. Each file uses only the public interface, and can be copied as a method of your own.

fifo  first in, first out, on energy-optimal cubic trajectories
ocbf  such a trajectory as a reference, tracked under control barrier functions
mpc   model predictive control, one CAV after another in their order of arrival
"""
