"""Summaries as tables, as files for a paper, and as one self-contained HTML page."""
