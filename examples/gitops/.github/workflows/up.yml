name: Up

on:
  push:
    branches: [main]
  workflow_dispatch:

permissions:
  contents: read

# One update at a time. A merge waits for the jobs of the one before it.
concurrency:
  group: pipeline-prod
  cancel-in-progress: false

jobs:
  up:
    # A runner that reaches the cluster, with Java, Python and HADOOP_CONF_DIR.
    runs-on: self-hosted
    env:
      PULUMI_STACK: prod
      PULUMI_BACKEND_URL: ${{ vars.PULUMI_BACKEND_URL }}
      PULUMI_CONFIG_PASSPHRASE: ${{ secrets.PULUMI_CONFIG_PASSPHRASE }}
    steps:
      - uses: actions/checkout@v4
      - uses: pulumi/actions@v6
      - run: pulumi install && venv/bin/sparkyard link
      - name: Make again what was lost, and run what has changed
        run: pulumi up --refresh --yes
      - name: Show the new results beside the last ones
        if: ${{ !cancelled() }}
        run: venv/bin/sparkyard history --last 2 --markdown >> "$GITHUB_STEP_SUMMARY"
