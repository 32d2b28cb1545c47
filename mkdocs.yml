site_name: bayes_eou
use_directory_urls: false
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            filters: ["!^_"]
markdown_extensions:
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }
nav:
  - index.md
  - Using it:
      - guide.md
      - input-files.md
      - choosing.md
      - components.md
      - untidy.md
      - one-channel.md
      - tides.md
      - priors.md
      - likelihoods.md
      - pymc.md
      - bootstrap.md
      - publishing.md
      - batches.md
  - Polar motion: [wobble.md, nutation.md, forecasts.md, paper.md]
  - Reference: [commands.md, api.md, signatures.md, model.md, formats.md, limits.md]
  - Background:
      - exact-likelihood.md
      - validation.md
      - calibration.md
      - performance.md
      - architecture.md
