"""Gain matrices and channel traces from files. docs/reference/gains.md describes the formats."""
