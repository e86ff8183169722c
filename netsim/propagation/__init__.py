"""From the distance between two nodes to their gain in a slot.

    keys        the keys of [radio] that describe all this, and their checks
    model       what a model of path loss or of fading is; its fields are its keys
    path_loss   the loss over a distance, with 3GPP's models in `tr38901`
    buildings   the floors and walls of users indoors
    antenna     a sector's pattern
    paths       loss, shadowing and patterns between any places; each user's best station
    mean_gains  those between a network's nodes, or recorded ones
    near_pairs  those of a large network, where far pairs count in groups
    handover    when a user changes its station
    fading      the laws of fading
    channel     mean gains times fading, in each slot of a run
    draws       the margin on rates from an old channel, and channels apart from any run

It lies below the scenario, whose cellular layouts ask which station serves a place best.
"""
