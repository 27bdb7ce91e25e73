name: CI

on:
  pull_request:
  # The release workflow runs this one on every push to main.
  workflow_call:

permissions:
  contents: read

jobs:
  check:
    name: Node ${{ matrix.node }}
    runs-on: ubuntu-latest
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        # SQLite comes from @photostructure/sqlite on 20, and from node:sqlite on 24.
        node: [20, 24]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: ${{ matrix.node }}
          cache: npm
      - name: Use the npm that package.json names
        run: npm install --global "$(node --print 'require("./package.json").packageManager')"
      - name: Install the servers that the tests start
        run: sudo apt-get update && sudo apt-get install --yes redis-server postgresql pgbouncer
      - run: bash .ci/run
      - if: matrix.node == 24
        run: npm run release:rehearse
