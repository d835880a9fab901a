const { basename } = require("node:path");

/**
 * Jest has no timings on a new machine, and a long file that starts last leaves the other worker idle.
 * The pools mostly wait for timers, so each runs beside a file that needs the cores.
 */
const LONGEST_FIRST = [
    "bigdl",
    "pool-pbs",
    "keep-warm",
    "pool-slurm",
    "dataset-cluster",
    "cli-clusters",
    "kubernetes-spark",
    "fashion-mnist-yarn",
    "fashion-mnist-python",
    "yarn-sites",
    "kubernetes-lifecycle",
    "ownership",
    "adapters-options",
    "adapters",
    "python",
    "npm-start",
    "spark-crashes",
    "project-files",
    "package-install",
    "gitops",
    "history",
    "script-parity",
    "release-surface",
    "release-upgrade",
    "release-upgrade-python",
];

const rank = ({ path }) => {
    const at = LONGEST_FIRST.indexOf(basename(path, ".test.ts"));
    return at < 0 ? LONGEST_FIRST.length : at;
};

module.exports = class extends require("@jest/test-sequencer").default {
    sort(tests) {
        return super.sort(tests).sort((one, other) => rank(one) - rank(other));
    }
};
