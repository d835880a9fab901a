const { appendFileSync } = require("node:fs");
const { relative } = require("node:path");

function fileTimes({ testResults }) {
    const rows = testResults.map(({ testFilePath, perfStats }) => [
        (perfStats.end - perfStats.start) / 1000,
        relative(process.cwd(), testFilePath),
    ]);
    rows.sort(([one], [other]) => other - one);
    rows.push([rows.reduce((sum, [seconds]) => sum + seconds, 0), "in all files together"]);
    return rows.map(([seconds, name]) => `${seconds.toFixed(1).padStart(7)} s  ${name}\n`).join("");
}

/**
 * Ends a run with each file's time, slowest first, and then `N passed, N failed`.
 * It adds that line to the file in which .ci/run sums its runs.
 */
module.exports = class Tally {
    onRunComplete(_contexts, results) {
        const failed = results.numFailedTests + results.numRuntimeErrorTestSuites;
        const line = `${results.numPassedTests} passed, ${failed} failed\n`;
        // Jest prints its own summary after every reporter.
        process.once("exit", () => process.stdout.write(fileTimes(results) + line));
        if (process.env.SPARKYARD_TALLY_FILE) appendFileSync(process.env.SPARKYARD_TALLY_FILE, line);
    }
};
