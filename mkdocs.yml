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
extra_css: [tables.css]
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
  - Tutorial: [guide.md]
  - How to, for any series:
      [input-files.md, choosing.md, untidy.md, one-channel.md, priors.md, publishing.md]
  - How to, for geodesists: [wobble.md, nutation.md, forecasts.md]
  - How to, for oceanographers: [tides.md, batches.md]
  - How to, for statisticians: [pymc.md, bootstrap.md]
  - Explanation:
      [likelihoods.md, exact-likelihood.md, calibration.md, paper.md, performance.md, architecture.md]
  - Reference: [model.md, commands.md, api.md, signatures.md, formats.md, limits.md]
