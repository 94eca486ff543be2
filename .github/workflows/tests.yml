# NEVER YET RUN. This workflow was written without access to a hosted runner, and the tests have
# run only on Linux. Expect to mend it, or a test, on its first run; then delete this note.
name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Install Qt's system libraries, without which the window's tests skip
        run: |
          sudo apt-get update
          sudo apt-get install -y libegl1 libgl1 libxkbcommon0 libdbus-1-3 libfontconfig1 fonts-dejavu-core
      - name: Run the README's test command
        run: python3 -m venv .venv && .venv/bin/pip install -q -e ".[test]" && .venv/bin/pytest -n 3
      - name: Build the manual
        run: .venv/bin/pip install -q -e ".[docs]" && .venv/bin/mkdocs build

  windows:
    runs-on: windows-latest
    timeout-minutes: 45
    steps:
      - name: Keep line ends as they are committed, since tests compare files byte for byte
        run: git config --global core.autocrlf false
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Run the README's test command
        shell: cmd
        run: python -m venv .venv && .venv\Scripts\pip install -q -e ".[test]" && .venv\Scripts\pytest -n 3
