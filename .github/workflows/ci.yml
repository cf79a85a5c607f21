name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    strategy:
      matrix:
        python: ["3.11", "3.13"]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: constraints.txt
      - run: make lint
      - run: make test
      - run: make check
      - run: make test-wheel

  slurm:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: sudo apt-get update && sudo apt-get install -y --no-install-recommends slurm-wlm munge
      # The throw-away Slurm listens on the address of the host name, which must be loopback.
      - run: sudo sed -i "/$(hostname -s)/d; \$a 127.0.0.1 localhost $(hostname)" /etc/hosts
      - run: sudo env "PATH=$PATH" make test-slurm
