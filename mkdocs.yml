site_name: netfdr
theme:
  name: material
  font: false
nav:
  - Getting started: index.md
  - inputs.md
  - tables.md
  - designs.md
  - checks.md
  - results.md
  - report.md
  - pathways.md
  - values.md
  - screens.md
  - evidence.md
  - scanpy.md
  - r.md
  - data.md
  - structures.md
  - robust.md
  - method.md
  - limits.md
  - benchmarks.md
  - paper.md
  - commands.md
  - api.md
  - stored.md
  - architecture.md
not_in_nav: cells/*
markdown_extensions:
  - tables
  - pymdownx.superfences
validation:
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
            show_root_heading: true
            show_source: false
            show_bases: false
            merge_init_into_class: true
            heading_level: 3
