site_name: burstnus
site_description: Design and reconstruct burst-sampled pure-shift NMR experiments
site_dir: build/site
strict: true
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/tools/site.py]
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

# A spectrometer's computer is often offline, so the site fetches nothing from the network.
use_directory_urls: false
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]

nav:
  - Home: README.md
  - For chemists:
      - chunks.md
      - first-run.md
      - bruker.md
      - varian.md
      - reports.md
      - signals.md
      - watching.md
      - automation.md
      - pseudo-3d.md
      - nus.md
      - commands.md
      - formats.md
      - troubleshooting.md
  - For method developers:
      - python.md
      - reference.md
      - method.md
      - accuracy.md
      - performance.md
      - gpu.md
      - clusters.md
      - architecture.md
      - CONTRIBUTING.md

markdown_extensions:
  - pymdownx.arithmatex: {generic: true, inline_syntax: [dollar], block_syntax: [dollar]}
  - pymdownx.highlight
  - pymdownx.superfences
  # Lists nest, and headings get their anchors, as they do where the pages are read as plain files.
  - mdx_truly_sane_lists: {nested_indent: 3, truly_sane: false}
  - toc:
      permalink: true
      toc_depth: 2
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/tools/docstrings.py]
            docstring_options: {returns_multiple_items: false, returns_named_value: false, warn_missing_types: false}
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 2
            inherited_members: true
            members_order: alphabetical
            separate_signature: true
            show_root_toc_entry: false
            show_source: false
