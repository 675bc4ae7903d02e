site_name: tracesim
site_description: Trace-driven simulation with confidence intervals that cover
use_directory_urls: false  # so that the pages also open from a folder, with no server; only search needs one
exclude_docs: __pycache__/

theme:
  name: mkdocs
  highlightjs: false  # it would come from a third party
  navigation_depth: 3

hooks:
  - tools/api_page.py

markdown_extensions:
  - attr_list

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start:
      - Home: index.md
      - Tutorial: tutorial.md
      - Notebook (download): examples/tour.ipynb
  - Guides:
      - Read a trace: traces.md
      - Read a log: logs.md
      - Size a service: sizing.md
      - Run a model: running.md
      - Compare alternatives: comparing.md
      - Validate a model: validating.md
      - Fill, fit and generate workloads: workloads.md
      - Make a report: reports.md
      - Test a real system: emulation.md
      - Write a model in Python: scripting.md
      - Run a Monte Carlo study: monte-carlo.md
  - Systems:
      - LLM servers: llm.md
      - Links: links.md
      - TCP: tcp.md
      - Caches: caches.md
      - Clusters: clusters.md
  - Concepts:
      - Models: models.md
      - Statistics: statistics.md
      - Glossary: glossary.md
  - Reference:
      - Commands, keys and limits: reference.md
      - Python API: api.md
      - Performance: performance.md
      - Architecture: architecture.md
      - Contributing: contributing.md
