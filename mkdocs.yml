site_name: nested-deconv
site_description: The distribution of a true mean from noisy replicates
site_dir: build/site
use_directory_urls: false  # so that the pages open from a folder too
strict: true
validation:
  anchors: warn
  omitted_files: warn
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - What to call: choosing.md
  - Guide:
      - Data and fitting: fitting.md
      - Results: results.md
      - Inputs and proxies: inputs.md
      - Groups: groups.md
      - Simulation and planning: simulation.md
      - Aim at one figure: aiming.md
      - The value of information: decisions.md
      - How to run your simulator: running.md
      - Files: files.md
      - The command: command.md
      - Built-in models: models.md
      - Baselines: baselines.md
  - Evidence:
      - Accuracy: accuracy.md
      - Speed: speed.md
      - The papers: reproduction.md
      - How it works: method.md
  - Reference:
      - deconv: reference/deconv.md
      - deconv.models: reference/models.md
      - estimators: reference/estimators.md
      - variance: reference/variance.md
