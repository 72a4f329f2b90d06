site_name: jaxsurv
site_description: A JAX engine for parametric lifetime laws
strict: true
# Links then work when the site is opened as files, with no server.
use_directory_urls: false

theme:
  name: material
  font: false
  palette: {primary: white, accent: blue}
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy]
extra_css: [manual.css]

hooks: [docs_build/examples.py, docs_build/commands.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs_build/docstrings.py]
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            group_by_category: false
            separate_signature: true
            line_length: 88
            show_bases: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - md_in_html
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc: {permalink: true, toc_depth: 3}

validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Home: index.md
  - Guide:
      - guide/start.md
      - Your data:
          - guide/data.md
          - guide/fit.md
          - guide/intervals.md
          - guide/tests.md
          - guide/regression.md
          - guide/parts.md
      - A new law:
          - guide/law.md
          - guide/check.md
          - guide/study.md
          - guide/life-tests.md
          - guide/bayes.md
          - guide/paper.md
      - Going further:
          - guide/reports.md
          - guide/large-studies.md
          - guide/jax.md
  - Reference:
      - Functions and commands:
          - reference/api/index.md
          - reference/api/laws.md
          - reference/api/data.md
          - reference/api/fitting.md
          - reference/api/bayes.md
          - reference/api/regression.md
          - reference/api/tests.md
          - reference/api/studies.md
          - reference/api/checker.md
          - reference/api/reports.md
          - reference/api/functional.md
          - reference/command-line.md
      - Laws, data and formats:
          - reference/catalogue.md
          - reference/formula-text.md
          - reference/laws.md
          - reference/data.md
          - reference/reports.md
          - reference/formats.md
      - Methods:
          - reference/properties.md
          - reference/fitting.md
          - reference/intervals.md
          - reference/tests.md
          - reference/bayes.md
          - reference/regression.md
          - reference/groups-causes-stresses.md
          - reference/studies.md
          - reference/life-tests.md
          - reference/scaling.md
          - reference/formula-checker.md
          - reference/explore.md
          - reference/functional.md
      - About:
          - reference/glossary.md
          - reference/limits.md
          - reference/bibliography.md
          - architecture.md
          - extending.md
  - Evidence:
      - evidence/speed.md
      - evidence/accuracy.md
      - evidence/coverage.md
      - evidence/size-and-power.md
      - evidence/papers.md
      - evidence/gpu.md
