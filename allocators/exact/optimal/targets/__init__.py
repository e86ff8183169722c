"""The bounder for steps, floors and caps: a search over target SINRs. See docs/theory/steps.md."""
