name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm # The script installs exiftool and Chromium from Debian, as root.
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run
