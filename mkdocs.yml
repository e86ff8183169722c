# `mkdocs build` writes the manual to site/, and `mkdocs serve` shows it. Both need the extra "docs".
site_name: netsim
strict: true
use_directory_urls: false
hooks: [docs/site/hooks.py]
extra_css: [site/style.css]
exclude_docs: |
  *.py
  __pycache__/
watch: [README.md, examples, allocators, netsim, topologies]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # the site loads nothing from elsewhere
  navigation_depth: 2

markdown_extensions:
  - admonition
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: {returns_multiple_items: false}
            docstring_section_style: list
            extensions: [docs/site/docstrings.py]
            filters: ["!^_"]
            inherited_members: true
            line_length: 90
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

# The hooks add the examples and the reference.
nav:
  - Starting:
      - Home: index.md
      - tutorial.md
      - model.md
      - Rate models: rates.md
  - Simulating:
      - scenarios.md
      - path-loss.md
      - cells.md
      - files.md
      - gains.md
      - dynamics.md
      - controllers.md
      - planned.md
      - plug-ins.md
      - learning.md
      - capacity.md
      - results.md
      - plots.md
      - sweeps.md
      - commands.md
  - Allocating:
      - allocators.md
      - datasets.md
      - optimal.md
      - steps.md
      - global-solvers.md
      - energy.md
      - fairness.md
      - beamforming.md
      - sit.md
      - separable.md
  - Evidence:
      - published-results.md
      - performance.md
      - data.md
      - bibliography.md
  - Contributing:
      - architecture.md
