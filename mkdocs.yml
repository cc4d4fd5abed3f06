site_name: distsolve
# So that site/index.html opens without a server.
use_directory_urls: false
hooks: [.ci/mkdocs_hook.py]

theme:
  name: material
  font: false
  features: [navigation.sections]

markdown_extensions:
  - pymdownx.superfences
  - toc: {permalink: true}

validation:
  absolute_links: warn
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            signature_crossrefs: true

# Paths start at the repository's root: see the hook.
nav:
  - Home: README.md
  - Contents: docs/index.md
  - Tutorials:
      - docs/tutorials/first-tour.md
      - docs/tutorials/cluster.md
      - docs/tutorials/scaling-study.md
  - Concepts:
      - docs/how-it-works.md
      - docs/faq.md
  - Manual:
      - docs/install.md
      - docs/usage.md
      - docs/input.md
      - docs/roads.md
      - docs/bounds.md
      - docs/long-runs.md
      - docs/replay.md
      - docs/profiles.md
      - docs/experiments.md
      - docs/islands.md
      - docs/own-algorithm.md
      - docs/memory.md
      - docs/clusters.md
      - docs/jobs.md
  - Algorithms:
      - docs/algorithms/auto.md
      - docs/algorithms/sos.md
      - docs/algorithms/dsmo.md
      - docs/algorithms/wfa.md
      - docs/algorithms/probe.md
      - docs/algorithms/annealing-and-tabu.md
  - Reference:
      - docs/api.md
      - docs/run-folder.md
      - instances/README.md
      - benchmarks/README.md
  - Development:
      - CONTRIBUTING.md
      - docs/architecture.md
