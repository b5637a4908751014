site_name: flowtrack
site_description: Multi-object tracking stated as flow optimisation

# The site asks no other host for anything, and works from file:// too.
theme:
  name: material
  font: false
  icon:
    logo: material/transit-connection-variant
  palette:
    primary: blue grey
    accent: blue
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight
    - toc.follow
extra:
  generator: false
  polyfills: [assets/iframe-worker.js]
extra_css: [assets/site.css]

nav:
  - Home: index.md
  - Tutorial:
      - tutorial.md
      - Notebooks:
          - notebooks/*.md
  - Guides:
      - Your data:
          - guides/boxes.md
          - guides/particles.md
          - guides/cells.md
          - guides/cameras.md
          - guides/long-sequences.md
      - Better tracks:
          - guides/writing-a-term.md
          - guides/proofreading.md
          - guides/evaluation.md
          - guides/fitting.md
      - Research and teaching:
          - guides/comparing-solvers.md
          - guides/writing-a-formulation.md
          - guides/writing-a-solver.md
          - guides/from-motile.md
          - guides/teaching.md
  - Explanations:
      - explanations/flows.md
      - Formulations:
          - explanations/berclaz.md
          - explanations/min-cost-flow.md
          - explanations/grid-affinity.md
          - explanations/interacting.md
          - explanations/merge-split.md
          - explanations/tracklets.md
          - explanations/lineage.md
          - explanations/multi-view.md
      - Solving:
          - explanations/fast-path.md
          - explanations/side-rows.md
          - explanations/unimodularity.md
      - explanations/glossary.md
  - Reference:
      - reference/command-line.md
      - reference/parameters.md
      - reference/terms.md
      - reference/formats.md
      - reference/solvers.md
      - reference/findings.md
      - reference/limits.md
      - reference/simulation.md
      - architecture.md
      - Python API:
          - Overview: reference/api.md
          - reference/api-*.md
      - Benchmarks:
          - benchmarks/index.md
          - benchmarks/accuracy.md
          - benchmarks/papers.md
          - benchmarks/fast-path.md
          - benchmarks/solvers.md
          - benchmarks/side-constraints.md
          - benchmarks/run-times.md
          - benchmarks/long-sequences.md
          - benchmarks/proofreading.md
          - benchmarks/unimodularity.md

exclude_docs: |
  /hooks/
  /figures/

validation:
  omitted_files: warn
  anchors: warn

hooks:
  - docs/hooks/api.py
  - docs/hooks/mathematics.py
  - docs/hooks/navigation.py
  - docs/hooks/notebooks.py
  - docs/hooks/reference.py
watch: [notebooks, flowtrack, formulations, solvers]

markdown_extensions:
  - admonition
  - attr_list
  - md_in_html
  - pymdownx.arithmatex:
      generic: true
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [., formulations, solvers]
          options:
            docstring_options:
              returns_multiple_items: false
              returns_named_value: false
              warn_missing_types: false
            docstring_section_style: list
            extensions: [docs/hooks/signatures.py]
            heading_level: 3
            line_length: 80
            merge_init_into_class: true
            preload_modules: [flowtrack]
            separate_signature: true
            show_if_no_docstring: true
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false
            show_symbol_type_heading: true
