site_name: frbjax
theme: readthedocs
use_directory_urls: false
validation:
  omitted_files: warn
  anchors: warn
markdown_extensions: [tables]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            members_order: source
nav:
  - index.md
  - redshift.md
  - dm-z.md
  - chime.md
  - repeaters.md
  - report.md
  - from-zdm.md
  - fitting.md
  - catalogues.md
  - formats.md
  - surveys.md
  - injections.md
  - errors.md
  - named-models.md
  - model-file.md
  - own-parts.md
  - bursts.md
  - checking.md
  - simulation.md
  - Examples:
      - examples/rate.md
      - examples/h0.md
      - examples/eight-parameters.md
      - examples/larger-model.md
      - examples/fisher.md
  - paper.md
  - method.md
  - architecture.md
  - hardware.md
  - limits.md
  - performance.md
  - api.md
