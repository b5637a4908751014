site_name: flowtrack
site_description: Multi-object tracking stated as flow optimisation
theme: readthedocs

nav:
  - index.md
  - reference/command-line.md
  - Formulations:
      - explanations/berclaz.md
      - explanations/grid-affinity.md
      - explanations/interacting.md
      - explanations/min-cost-flow.md
      - explanations/merge-split.md
      - explanations/tracklets.md
      - explanations/lineage.md
  - Modelling:
      - explanations/side-rows.md
      - explanations/unimodularity.md
      - guides/long-sequences.md
      - reference/findings.md
      - guides/proofreading.md
      - guides/fitting.md
      - guides/teaching.md
  - Solving:
      - reference/solvers.md
      - explanations/fast-path.md
  - Data:
      - reference/formats.md
      - guides/cameras.md
      - reference/limits.md
      - reference/simulation.md
      - guides/evaluation.md
  - Extending:
      - guides/writing-a-term.md
      - guides/writing-a-formulation.md
      - guides/writing-a-solver.md
      - guides/from-motile.md
  - Reference:
      - reference/api.md
      - architecture.md
      - benchmarks/index.md
      - benchmarks/berclaz.md
      - benchmarks/cameras.md
      - benchmarks/evaluation.md
      - benchmarks/fast-path.md
      - benchmarks/fitting.md
      - benchmarks/formats.md
      - benchmarks/grid-affinity.md
      - benchmarks/interacting.md
      - benchmarks/limits.md
      - benchmarks/lineage.md
      - benchmarks/long-sequences.md
      - benchmarks/merge-split.md
      - benchmarks/min-cost-flow.md
      - benchmarks/proofreading.md
      - benchmarks/side-rows.md
      - benchmarks/solvers.md
      - benchmarks/teaching.md
      - benchmarks/tracklets.md
      - benchmarks/unimodularity.md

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
