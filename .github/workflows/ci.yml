name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

env:
  RUSTUP_TOOLCHAIN: "1.95"
  # Incremental state would only fill the cache: a checkout makes our own crates stale anyway.
  CARGO_INCREMENTAL: "0"

jobs:
  ci:
    runs-on: ubuntu-24.04
    # Without a cache, DataFusion is built twice: natively and for the browser.
    timeout-minutes: 150
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false

      - uses: actions/setup-python@v6
        id: python
        with:
          python-version: "3.11"

      - uses: actions/setup-node@v6
        with:
          node-version: "20"

      # web/check installs what it lacks only when it runs as root. The runner has Chrome already.
      - name: Install Rust and LLVM
        run: |
          rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal \
            --component clippy,rustfmt --target wasm32-wasip1
          sudo apt-get update
          sudo apt-get install --yes --no-install-recommends clang llvm

      # The folders hold virtual environments, which work only with the Python that made them.
      - name: Cache dependencies, builds and test tools
        uses: actions/cache@v5
        env:
          TOOLS: ${{ runner.os }}-rust-${{ env.RUSTUP_TOOLCHAIN }}-python-${{ steps.python.outputs.python-version }}
        with:
          path: |
            ~/.cargo/registry
            ~/.npm
            ~/.cache/woma
            ~/.cache/woma-ci
          key: ${{ env.TOOLS }}-${{ hashFiles('Cargo.lock', 'web/engine/Cargo.lock', 'web/package-lock.json', 'guest-python/pins/*') }}
          restore-keys: ${{ env.TOOLS }}-

      - run: .ci/run
