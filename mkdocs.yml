site_name: jaxca
site_description: Remove chromatic aberration from photographs, with JAX.
theme: readthedocs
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
            separate_signature: true
            show_if_no_docstring: false
            members_order: source
            filters: ["!^_"]
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - Correcting:
      - fringes.md
      - command.md
      - review.md
      - editing.md
      - editors.md
      - auto.md
      - network.md
      - profiles.md
      - filter.md
      - results.md
      - formats.md
      - raw.md
  - Going further:
      - measurements.md
      - tuning.md
      - deconvolution.md
      - plots.md
      - devices.md
      - cluster.md
  - Reference:
      - api.md
      - architecture.md
