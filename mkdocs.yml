site_name: structfalsify
strict: true
use_directory_urls: false  # so that site/index.html opens without a server
theme:
  name: readthedocs
  highlightjs: false
  navigation_depth: 2
extra_css: [site.css]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.superfences
  - toc:
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # GitHub's anchors, with σ and φ
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}  # tests/test_reference.py checks these
            extensions: [scripts/signatures.py]
            heading_level: 3
            members: false
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
nav:
  - README.md
  - Tutorials:
      - tutorials/shake-table.md
      - tutorials/hinge.md
      - tutorials/modes.md
      - tutorials/cluster.md
  - How to:
      - first-study.md
      - scripts.md
      - opensees-models.md
      - structures.md
      - priors.md
      - sensors.md
      - static-tests.md
      - identification.md
      - modal.md
      - meshes.md
      - residuals.md
      - decisions.md
      - report.md
      - platforms.md
      - clusters.md
  - Explanation:
      - method.md
      - model-error.md
      - refinement.md
      - engines.md
      - performance.md
      - architecture.md
      - Validation:
          - validation/README.md
          - validation/measured.md
          - validation/engines.md
          - validation/identification.md
          - validation/search.md
          - validation/decisions.md
          - validation/isolated-building.md
          - validation/braced-frame.md
          - validation/edefense.md
          - edefense-model.md
  - Reference:
      - commands.md
      - formats.md
      - run-folder.md
      - reference/failures.md
      - reference/examples.md
      - api.md
      - reference/studies.md
      - reference/models.md
      - reference/results.md
      - reference/data.md
      - reference/plots.md
