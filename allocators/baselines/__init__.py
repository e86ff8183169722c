"""Simple rules to measure the other allocators against."""
