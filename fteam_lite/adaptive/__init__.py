"""The fast method online, for a general problem. Among vehicles, `safe/` has that job.

belief      what is known of the plant, and how well
survey      what that uncertainty costs, and the best feedback in spite of it
controller  noise until the model can be trusted, and then windows that end with its Riccati value
"""
