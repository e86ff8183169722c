"""Methods that climb to a local optimum of the weighted sum rate."""
