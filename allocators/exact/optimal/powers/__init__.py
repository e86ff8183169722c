"""The bounder for Shannon's rate: a search over node powers. docs/optimal.md proves its rules."""
