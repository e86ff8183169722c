"""One script for each published result. Run them from the checkout: python -m experiments.NAME"""
