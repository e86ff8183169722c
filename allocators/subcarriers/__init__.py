"""Allocators that give each channel of a node to one of its links, and water-fill."""
