site_name: gpu-tracker
site_dir: build/site
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another host
extra_css: [tables.css]
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Tutorials: [tutorials/first.md, tutorials/sorter.md, tutorials/long.md]
  - Use: [usage.md, results.md, troubleshooting.md, live.md, embedding.md, upgrading.md]
  - How it works: [detectors.md, survey.md, linking.md, long.md, gpu.md]
  - Presets: [belt.md, bedload.md, kiln.md, hand.md]
  - Figures: [accuracy.md, performance.md]
  - Reference:
      [reference/python.md, reference/commands.md, reference/settings.md, reference/columns.md]
