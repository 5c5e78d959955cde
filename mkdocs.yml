site_name: acel-fenics
site_dir: build/site
theme:
  name: readthedocs
  highlightjs: false
validation:
  anchors: warn
  omitted_files: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/layout]
          options:
            show_source: false
            show_root_heading: true
            heading_level: 2
            filters: ["!^_", "^__call__$"]
            docstring_options: { warn_missing_types: false }
nav:
  - index.md
  - tutorial.md
  - gallery.md
  - install.md
  - conventions.md
  - sources.md
  - case-file.md
  - python.md
  - meshes-and-models.md
  - attenuation.md
  - accuracy.md
  - boundaries.md
  - time-stepping.md
  - outputs.md
  - surveys.md
  - inversion.md
  - cluster.md
  - plugins.md
  - api.md
  - method.md
  - validation.md
  - performance.md
  - architecture.md
  - limits.md
