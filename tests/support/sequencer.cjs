const { basename, dirname } = require("node:path");

/**
 * Jest has no timings on a new machine, and a long file that starts last leaves the other worker idle.
 * Keep these in step with the times that a run prints. The pools mostly wait, so one runs beside BigDL.
 */
const LONGEST_FIRST = [
    "systems/bigdl",
    "systems/pool-slurm",
    "systems/fashion-mnist-ddp",
    "systems/kubernetes-spark",
    "systems/gitops",
    "systems/kubernetes-lifecycle",
    "systems/pool-pbs",
    "systems/quick-start",
    "systems/dataset-cluster",
    "systems/release-upgrade",
    "systems/adapters",
    "systems/adapters-options",
    "systems/driver-contract",
    "systems/spark-kerberos",
    "systems/package-install",
    "systems/keep-warm",
    "systems/src-layout",
    "systems/conda-forge",
    "systems/release-surface",
    "systems/python",
    "systems/dataset-secure",
    "systems/fashion-mnist-python",
    "systems/xgboost",
    "systems/yarn-sites",
    "systems/ownership",
    "systems/cli-clusters",
    "systems/spark-via",
    "systems/dataset-ssh",
    "systems/python-locks",
    "systems/conda-tools",
    "systems/project-files",
    "systems/release-upgrade-python",
    "systems/release-upgrade-variables",
    "systems/spark-crashes",
    "systems/history",
    "systems/outputs",
    "systems/reuse-engine",
    "systems/external-dataset",
    "systems/records",
    "systems/resuming-engine",
    "systems/job-values",
    "systems/cli-logs",
    "systems/workers",
    "systems/upkeep",
    "systems/yaml",
    "systems/init-project",
    "systems/pip-install",
    "systems/spark-standalone",
    "systems/script-parity",
    "systems/job-texts",
    "systems/sweep",
    "systems/pbs-stand-in",
    "systems/rotated-secrets",
    "integration/npm-start",
    "integration/spark-yarn",
    "unit/model",
    "integration/cli",
    "integration/reuse",
    "integration/packing-build",
    "integration/conda-archive",
    "unit/cli-convert-scripts",
    "integration/spark-local",
    "integration/whose-checkpoints",
    "integration/project-code",
    "integration/cli-convert",
    "integration/engine",
    "integration/dataset-faults",
    "integration/dataset-engine",
    "integration/release-digests",
    "integration/packing-installed",
    "integration/dataset-contract",
    "integration/edits-during-up",
];

const rank = ({ path }) => {
    const at = LONGEST_FIRST.indexOf(`${basename(dirname(path))}/${basename(path, ".test.ts")}`);
    return at < 0 ? LONGEST_FIRST.length : at;
};

module.exports = class extends require("@jest/test-sequencer").default {
    sort(tests) {
        return super.sort(tests).sort((one, other) => rank(one) - rank(other));
    }
};
