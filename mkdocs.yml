# The manual as a web site: `make docs`. The hooks in docs/tools/site.py add the README, the API and the formulas.
site_name: pcs-ofdm
use_directory_urls: false # so that the pages also open straight from the disk
strict: true
exclude_docs: /tools/
not_in_nav: /source/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Overview: index.md
  - Start:
      - tutorial.md
      - scenarios.md
      - python.md
      - own-idea.md
  - Your own link:
      - design.md
      - files.md
      - rooms.md
      - fading.md
      - bench.md
  - Run and publish:
      - sweeps.md
      - figures.md
      - results.md
  - What it shows:
      - findings.md
      - paper.md
  - How it works:
      - model.md
      - schemes.md
      - shaping.md
      - receivers.md
      - coding.md
  - How far to trust it:
      - validation.md
      - coverage.md
      - benchmarks.md
  - Look up:
      - keys.md
      - quantities.md
      - api.md
      - glossary.md
      - references.md
  - The project:
      - upgrading.md
      - architecture.md
      - contributing.md

theme:
  name: material
  font: false # the site loads nothing from other servers
  features: [navigation.sections, navigation.footer, content.code.copy]

extra_css: [manual.css]

hooks: [docs/tools/site.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/tools/docstrings.py]
            docstring_section_style: list
            docstring_options: { warn_missing_types: false, returns_multiple_items: false, returns_named_value: false }
            heading_level: 2
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - tables
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } } # the anchors that GitHub makes
  - pymdownx.highlight
  - pymdownx.arithmatex: { generic: true, inline_syntax: [dollar], block_syntax: [dollar] }
  - pymdownx.superfences:
      custom_fences:
        - name: math
          class: arithmatex
          format: !!python/object/apply:pymdownx.arithmatex.arithmatex_fenced_format { kwds: { mode: generic } }
