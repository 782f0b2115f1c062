name: Test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  quick:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version-file: .nvmrc
          cache: npm
      - run: npm test

  everything:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    # The script installs its servers from Debian 12, as root.
    container:
      image: node:24-bookworm
      # The tests kill processes, which something has to reap, and Wine needs fixed addresses.
      options: --init --shm-size 1g --security-opt seccomp=unconfined
    steps:
      - uses: actions/checkout@v4
        with:
          # The tests build earlier releases from the history.
          fetch-depth: 0
      - uses: mamba-org/setup-micromamba@v2
        with:
          init-shell: none
          micromamba-binary-path: /usr/local/bin/micromamba
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/run
