"""The bounder for a table, a floor or a cap: a search over target SINRs. See docs/steps.md."""
