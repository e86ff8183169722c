"""The bounder for Shannon's rate: a search over node powers. See docs/theory/optimal.md."""
