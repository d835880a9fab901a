name: Preview

on:
  pull_request:

permissions:
  contents: read

jobs:
  preview:
    # A preview runs the branch's program with the stack's secrets, so forks get none.
    if: github.event.pull_request.head.repo.full_name == github.repository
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
      - name: Show what would run, and why
        shell: bash
        run: |
          pulumi preview 2>&1 | tee preview.txt
          sed 's/^/    /' preview.txt >> "$GITHUB_STEP_SUMMARY"
