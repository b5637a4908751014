site_name: flowtrack
site_description: Multi-object tracking stated as flow optimisation
theme: readthedocs

nav:
  - index.md
  - command-line.md
  - Formulations:
      - formulations/berclaz.md
      - formulations/grid-affinity.md
      - formulations/interacting.md
      - formulations/min-cost-flow.md
      - formulations/merge-split.md
      - formulations/tracklets.md
      - formulations/lineage.md
  - Modelling:
      - constraints.md
      - unimodularity.md
      - windows.md
      - findings.md
      - proofreading.md
      - fitting.md
      - teaching.md
  - Solving:
      - solvers.md
      - fast-path.md
  - Data:
      - formats.md
      - cameras.md
      - limits.md
      - simulation.md
      - evaluation.md
  - Extending:
      - writing-a-term.md
      - writing-a-formulation.md
      - writing-a-solver.md
      - from-motile.md
  - Reference:
      - api.md
      - architecture.md
      - benchmarks.md

validation:
  omitted_files: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., formulations, solvers]
          options:
            show_source: false
            show_root_heading: true
            heading_level: 3
            filters: public
