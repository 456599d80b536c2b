# The same linters as in CI, from the project's own .venv, so the two cannot disagree.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff and mypy
        entry: scripts/lint
        language: system
        pass_filenames: false
        types_or: [python, toml]
