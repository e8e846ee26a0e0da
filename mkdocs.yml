site_name: fresnel-tomo
site_dir: out/site
use_directory_urls: false
strict: true
theme: {name: readthedocs, highlightjs: false}
extra_css: [site.css]
validation: {anchors: warn, omitted_files: warn}
exclude_docs: |
  examples/
  reference.py
  __pycache__/
hooks: [docs/reference.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_bases: false
            show_source: false
            show_labels: false
            separate_signature: true
            merge_init_into_class: true
nav:
  - Start: index.md
  - Tutorial: tutorial.md
  - Worked studies: studies.md
  - Examples: examples.md
  - Figures: figures.md
  - Choosing a theory: theories.md
  - Methods:
      - surface-waves.md
      - body-waves.md
      - first-arrivals.md
      - catalogues.md
      - depth.md
      - cartesian.md
      - unknowns.md
      - inversion.md
      - appraisal.md
      - waves.md
      - large-problems.md
  - Reference:
      - conventions.md
      - config.md
      - files.md
      - outputs.md
      - api.md
      - reference.md
  - Evidence:
      - calibration.md
      - papers.md
      - performance.md
  - Developing:
      - extending.md
      - architecture.md
