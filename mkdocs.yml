site_name: fresnel-tomo
site_dir: out/site
use_directory_urls: false
strict: true
theme: {name: readthedocs, highlightjs: false}
extra_css: [site.css]
validation: {anchors: warn, omitted_files: warn}
exclude_docs: examples/
nav:
  - Start: index.md
  - Tutorial: tutorial.md
  - Worked studies: studies.md
  - Examples: examples.md
  - Choosing a theory: theories.md
  - Methods:
      - surface-waves.md
      - body-waves.md
      - catalogues.md
      - depth.md
      - cartesian.md
      - appraisal.md
      - waves.md
      - large-problems.md
  - Reference:
      - conventions.md
      - config.md
      - files.md
      - outputs.md
      - api.md
      - upgrading.md
  - Evidence:
      - calibration.md
      - papers.md
      - performance.md
  - Developing:
      - extending.md
      - architecture.md
