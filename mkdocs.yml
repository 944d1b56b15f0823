site_name: sbfgs
site_dir: build/site
theme: readthedocs
strict: true
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn
nav:
  - index.md
  - tutorial.md
  - How to:
      - simulations.md
      - programs.md
      - fitting.md
      - modelling.md
      - long-solves.md
      - troubleshooting.md
  - reference.md
  - Method:
      - method.md
      - benchmarks.md
hooks:
  - scripts/manual_tables.py
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 4
            show_bases: false
            show_root_toc_entry: false
            show_source: false
