"""Every figure of the notebooks. Each function returns an `Exhibit`, for `notebook.show`.

exhibit    a figure with its caption and its tables
seeds      a study over seeds
toys       the picture that opens each lesson
method     what the implicit update buys and costs
kernels    where kernels matter
offline    the paper's figures 1 and 2
online     its figures 3 to 5
opponents  its online ideas beside simpler ones
policy     its figure 6
sumo       its figure 7, and the animation
beyond     the fast method, and the reader's own experiments
limits     a control problem with limits
roads      the reader's own road and update rule
traffic    continuous traffic
"""
