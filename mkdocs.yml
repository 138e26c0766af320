site_name: beamhaul
site_description: Coordinated multicell beamforming (CoMP), and what the coordination costs on the backhaul
site_dir: build/site
strict: true
# The pages then open straight from the folder, without a web server.
use_directory_urls: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - How to:
      - adding-an-algorithm.md
      - files.md
      - studies.md
      - cluster.md
      - development.md
  - Explanations:
      - finding.md
      - model.md
      - channels.md
      - backhaul.md
      - slots.md
      - joint.md
      - algorithms.md
  - Reference:
      - scenario.md
      - results.md
      - python.md
      - performance.md
      - references.md

exclude_docs: "*.py\n__pycache__"
not_in_nav: examples/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  # Web fonts would be fetched from another host.
  font: false
  features: [navigation.tabs, navigation.sections, navigation.footer, content.code.copy]
extra:
  generator: false
extra_css: [site.css]

hooks: [docs/site_hooks.py]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            preload_modules: [backhaul, basestation, scenarios]
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            inherited_members: true
            filters: ["!^_", "!^(of|forms)$"]
            members_order: source
            docstring_section_style: list
            separate_signature: true
            docstring_options: {warn_missing_types: false}

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors that git hosts make, so that one link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}
