site_name: hpcseis
use_directory_urls: false  # so that the site opens from a folder, with no server
theme: {name: readthedocs, highlightjs: false}
extra_css: [manual.css]
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
nav:
  - Start: index.md
  - Tutorials:
      - tutorial.md
      - tutorial-marine.md
      - tutorial-refraction.md
      - tutorial-cube.md
      - tutorial-python.md
  - Using it:
      - report.md
      - control.md
      - delivery.md
      - jobs.md
      - files.md
      - geometry.md
      - tables.md
      - cluster.md
      - python.md
      - other-packages.md
  - Methods:
      - auto.md
      - processing.md
      - flows.md
      - marine.md
      - time-migration.md
      - uncertainty.md
      - tomography.md
      - refraction.md
      - depth-migration.md
      - beams.md
      - rtm.md
      - least-squares.md
      - fwi.md
      - finishing.md
      - three-dimensions.md
      - anisotropy.md
      - waves.md
      - elastic.md
      - modelling.md
  - Reference:
      - reference.md
      - api.md
      - accuracy.md
      - performance.md
      - architecture.md
      - bibliography.md
