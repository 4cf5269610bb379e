# The manual, which `make site` builds. Paths are those in the repository, so that a link works
# both there and on the site. scripts/manual/ has the code that arranges this.
site_name: twosided
site_description: Find the best pair in a large grid from few noisy trials.
use_directory_urls: false # so that the pages also open straight from the disk
hooks: [scripts/manual/layout.py, scripts/manual/api.py, scripts/manual/formulas.py]
watch: [README.md, CONTRIBUTING.md, config/README.md, data/README.md, src]

nav:
  - Home: README.md
  - Tutorials:
      - Reproduce the paper and add a policy: docs/reproduce.md
      - Get an answer from your table: docs/answer.md
      - Run a platform's experiment: docs/platform.md
  - Reference:
      - Your data:
          - More worked examples: docs/guide.md
          - Describing a table: docs/input.md
          - The model: docs/model.md
      - Live use:
          - Experiments: docs/experiments.md
          - Serving live traffic: docs/serving.md
          - Groups from a log: docs/groups.md
          - Evaluating policies on a log: docs/evaluation.md
      - Policies:
          - Overview, and your own: docs/policies.md
          - The low-rank bandit: docs/lrb.md
          - The paper's baselines: docs/baselines.md
          - Rivals and simple policies: docs/rivals.md
          - BayesLowRank: docs/bayes.md
      - The pipeline:
          - Simulations and studies: docs/method.md
          - Configuration: config/README.md
          - Data sources: data/README.md
          - Result files and audit: docs/artifacts.md
          - Installing, and clusters: docs/cluster.md
      - Releases:
          - Public names: docs/public.md
          - Upgrading: docs/upgrading.md
  - Python API: [] # scripts/manual/api.py fills this in from docs/public.md
  - Evidence:
      - The paper's claims: docs/paper.md
      - How far to trust an answer: docs/trust.md
      - Each aim against its peers: docs/aims.md
      - A simulated month of serving: docs/month.md
      - Speed and memory: docs/performance.md
      - Which figures are blind: docs/hindsight.md
  - Glossary: docs/glossary.md
  - Contributing:
      - How to contribute: CONTRIBUTING.md
      - A map of the code: docs/code.md

validation: # with --strict, each of these fails the build
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # the reader's own fonts, and none from another host
  icon: {logo: material/grid}
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - navigation.tabs
    - search.highlight
  palette: {primary: blue grey, accent: deep orange}
extra_css: [docs/site.css]

markdown_extensions:
  - tables
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - pymdownx.arithmatex: {generic: true}
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}} # as on GitHub

plugins:
  - search:
      separator: '[\s\-.,:()\[\]/=]+'
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false} # those of **settings are listed singly
            docstring_section_style: list
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
