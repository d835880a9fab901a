name: Nightly

on:
  schedule:
    - cron: "23 2 * * *"
  workflow_dispatch:

permissions:
  contents: read

# The same group as in up.yml, so this waits for a merge that is being applied.
concurrency:
  group: pipeline-prod
  cancel-in-progress: false

jobs:
  nightly:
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
      - name: Run the steps whose data has changed
        run: pulumi up --yes
      - name: Show the new results beside the last ones
        if: ${{ !cancelled() }}
        run: venv/bin/sparkyard history --last 2 --markdown >> "$GITHUB_STEP_SUMMARY"
