# Publishes the reports, and the manual under manual/. In the repository's settings, set the source of Pages to "GitHub Actions".
# A push always builds the recorded reports too, and a failed download or run deploys nothing.
name: Pages

on:
  push:
    branches: [main]
  workflow_dispatch:
    inputs:
      real:
        description: Also run on the public recordings. Without this, the site loses its recorded results
        type: boolean
        default: true

permissions:
  contents: read

concurrency:
  group: pages
  cancel-in-progress: false

jobs:
  build:
    runs-on: ubuntu-latest
    timeout-minutes: 180
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - run: make install
      - uses: actions/cache/restore@v6
        with:
          path: data/downloads
          key: recordings-
          restore-keys: recordings-
      - run: .venv/bin/spo2lab reproduce ${{ (github.event_name == 'push' || inputs.real) && '--real' || '' }}
      # Also after a failure, so that a download that a host cut short resumes in the next build.
      - uses: actions/cache/save@v6
        if: ${{ !cancelled() && hashFiles('data/downloads/*/**') != '' }}
        with:
          path: data/downloads
          key: recordings-${{ hashFiles('data/downloads/*/**') }}
      - run: make docs && cp -r docs/_build/html reports/manual
      - uses: actions/upload-pages-artifact@v5
        with:
          path: reports

  deploy:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
