"""The formats of network files, each read into the same plain lists."""
