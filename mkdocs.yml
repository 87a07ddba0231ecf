site_name: bsdsym
site_description: Stochastic dynamics on networks, from two symbolic rates to compiled equations

theme:
  name: readthedocs
  highlightjs: false # Pygments highlights the code, so the site loads nothing from elsewhere
  navigation_depth: 3

validation:
  omitted_files: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight:
      noclasses: true
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options:
              warn_missing_types: false
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - index.md
  - The problem:
      - processes.md
      - networks.md
      - structure.md
      - your-graph.md
  - Analyses:
      - solving.md
      - equations.md
      - thresholds.md
      - closed-forms.md
      - phase-diagrams.md
      - simulation.md
      - sweeps-and-fits.md
      - plots-and-tables.md
      - outbreaks.md
  - Extensions:
      - node-types.md
      - nodes-and-blocks.md
      - changing-rates.md
      - many-states.md
      - epidemics.md
      - discrete-time.md
  - Reference:
      - command-line.md
      - network-files.md
      - files.md
      - api.md
      - coming-from-eon.md
      - performance.md
      - architecture.md
