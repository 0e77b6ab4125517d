"""The fast method online, for a general problem. Among vehicles, `safe/` has that job.

prior       what the user knows before the run, in units of the usual state and input
kalman      one filter for the state and the model together
belief      a bank of those, for noise of unknown size and a plant that may change
survey      what it costs not to know the plant, and inputs that find it out
planner     the best input on the estimated model, within the limits
controller  explores while that can pay, and plans otherwise
"""
