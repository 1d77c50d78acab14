site_name: jaxca
site_description: Remove chromatic aberration from photographs, with JAX.
theme: readthedocs
markdown_extensions: [tables]
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - Correcting:
      - command.md
      - review.md
      - auto.md
      - profiles.md
      - filter.md
      - results.md
      - formats.md
      - raw.md
  - Going further:
      - tuning.md
      - deconvolution.md
      - plots.md
      - devices.md
      - cluster.md
  - Reference:
      - api.md
      - architecture.md
