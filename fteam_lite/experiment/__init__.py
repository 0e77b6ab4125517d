"""The bench on which any method is run. docs/development.md has a picture of it.

The public functions:

    offline      `learn_offline`
    online       `learn_online` and `online_controller`
    simulation   `simulate` and `plot_runs`
    policy       a learned policy; `policy_file` has its format
    fitting      `load_policy`, and whether a policy fits a system

What they share:

    methods      the protocol of a method, and the table of methods
    system       what a run needs of its scenario or `Problem`: the plant, the sensors and the judge
    loop         the closed loop
    controller   a method's controller as users step it
    training     the initial states of offline learning, and its validation
    numerics     threads, random streams and overflow
    user_code    calling a user's own code

The paper's method:

    paper        Algorithms 1 and 2 under that protocol
    coasting     our terminal cost for the window of Algorithm 2
"""
