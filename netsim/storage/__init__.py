"""Saving, so that nothing is half written and no file of a user's is lost.

`layout` names what a folder holds, `ownership` tells netsim's files in it from a user's, and
`folders` saves it: all at once, or bit by bit under one of the `locks`.
"""
